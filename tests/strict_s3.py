"""Moto's S3, as strict as real stores can be: `python -m tests.strict_s3 PORT DENIALS`.

It requires Content-MD5 to delete. DENIALS is a JSON file that gives, for each right which the key
lacks, the prefix below which it lacks it.
"""

import base64
import hashlib
import io
import json
import signal
import sys
from pathlib import Path

from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug import Request, Response, run_simple

moto = DomainDispatcherApplication(create_backend_app)


def error(code, status, around="{}"):
    return Response(around.format(f"<Error><Code>{code}</Code></Error>"), status)


def refusal(request):
    denied = json.loads(Path(sys.argv[2]).read_text())

    def lacks(right, text):
        return right in denied and denied[right] in text

    if "versions" in request.args and lacks("ListBucketVersions", request.args.get("prefix", "")):
        return error("AccessDenied", 403)
    if "delete" in request.args:
        body = request.get_data()
        request.environ["wsgi.input"] = io.BytesIO(body)
        digest = base64.b64encode(hashlib.md5(body).digest()).decode()
        if request.headers.get("Content-MD5") != digest:
            return error("MissingContentMD5", 400)
        if b"<VersionId>" in body and lacks("DeleteObjectVersion", body.decode()):
            return error("AccessDenied", 200, "<DeleteResult>{}</DeleteResult>")
    return None


def application(environ, start_response):
    return (refusal(Request(environ)) or moto)(environ, start_response)


if __name__ == "__main__":
    # A shell makes its background jobs ignore SIGINT, by which the tests stop this.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    run_simple("127.0.0.1", int(sys.argv[1]), application, threaded=True)
