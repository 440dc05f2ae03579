"""The names of earlier releases, kept working and out of the way of the code in use.

Each `.toml` file here says where some of them went:

    [modules]
    "old.module" = "new.module"

    [names."old.module"]  # whether or not that module is still there
    old_name = "new.module:new_name"

Where nothing in use has an old name's signature, its successor is a thin wrapper in this package.
"""
