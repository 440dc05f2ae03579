"""Reading an upload, which may be the body of a job. The API calls this through `readers`."""

from service.ingest.json_body import read_json
from tiltwise.data.reading import upload as reading
from tiltwise.data.reading.files import Reading, Upload
from tiltwise.data.reading.upload import ONLY_ARM
from tiltwise.limits import Limits

__all__ = ["ONLY_ARM", "read_upload"]


def read_upload(upload: Upload, limits: Limits) -> Reading:
    return reading.read_upload(upload, limits, read_json)
