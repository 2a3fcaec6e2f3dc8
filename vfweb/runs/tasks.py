from vfweb.celery import app
from vfweb.runs import worker


@app.task(name="vfweb.work")
def work() -> None:
    # Short, so that a worker which is asked to stop soon can.
    worker.work(for_s=2)
