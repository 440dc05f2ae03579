"""How much one request may ask for."""

from pydantic import PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict


class Limits(BaseSettings):
    """Each limit is set by the environment variable of its name, such as TILTWISE_MAX_VISITS."""

    model_config = SettingsConfigDict(env_prefix="TILTWISE_", frozen=True, env_ignore_empty=True)

    max_upload_bytes: PositiveInt = 256 * 2**20
    max_upload_pause_seconds: PositiveInt = 20
    max_download_pause_seconds: PositiveInt = 300
    max_nesting: PositiveInt = 32
    max_json_values: PositiveInt = 30_000_000
    max_expanded_bytes: PositiveInt = 2**30
    max_read_seconds: PositiveInt = 120
    max_read_memory_bytes: PositiveInt = 3 * 2**30
    max_subjects: PositiveInt = 200_000
    max_visits: PositiveInt = 400
    max_cells: PositiveInt = 25_000_000
    max_arms: PositiveInt = 20
    max_covariates: PositiveInt = 100
    max_alphas: PositiveInt = 201
    max_replicates: PositiveInt = 200_000
    max_table_cells: PositiveInt = 3**16
    max_work_seconds: PositiveInt = 21 * 24 * 3600
    max_unit_memory_bytes: PositiveInt = 4 * 2**30
    max_replicate_bytes: PositiveInt = 2**30
    max_result_values: PositiveInt = 10_000_000
    max_active_jobs: PositiveInt = 1000
    max_export_processes: PositiveInt = 2
    max_export_seconds: PositiveInt = 120
    max_export_memory_bytes: PositiveInt = 2 * 2**30
