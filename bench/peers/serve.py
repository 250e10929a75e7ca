"""One peer as a contender: a JSON request on each line of standard input, a JSON reply on standard output.

    serve.py PEER THREADS

A request that names a task prepares it, outside the clock. An empty request runs the prepared task once.
"""

import importlib
import json
import os
import sys
import time

peer_name, threads = sys.argv[1], int(sys.argv[2])

# XLA sizes its pool by the processors that it may use, and has no other setting for it.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:threads])
for variable in ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "TF_NUM_INTRAOP_THREADS"]:
    os.environ[variable] = str(threads)

# What the libraries print must not be taken for a reply.
replies = os.fdopen(os.dup(1), "w", buffering=1)
os.dup2(2, 1)

peer = importlib.import_module(f"with_{peer_name}")
tasks = importlib.import_module("tasks")

for line in sys.stdin:
    request = json.loads(line)
    if request:
        run = getattr(tasks, request.pop("task"))(peer, **request)
        reply = {"version": peer.VERSION}
    else:
        started = time.perf_counter()
        values = run()
        reply = {"seconds": time.perf_counter() - started, **values}
    print(json.dumps(reply, allow_nan=False), file=replies)
