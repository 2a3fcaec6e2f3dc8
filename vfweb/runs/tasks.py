from vfweb.celery import WORK_TASK, app
from vfweb.runs import worker


@app.task(name=WORK_TASK)
def work() -> None:
    # Short, so that a worker which is asked to stop soon can.
    worker.work(for_s=2)
