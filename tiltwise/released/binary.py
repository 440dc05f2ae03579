"""Functions of the binary method in releases 0.1.0 and 0.2.0, over the code that replaced them."""

from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.words import words
from tiltwise.released.words import Terms


def terms(settings: BinaryAnalysis) -> Terms:
    return Terms.of(words(settings))
