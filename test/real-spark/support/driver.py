"""A Spark application that a test steers: each line added to ./commands gets a line of JSON on stdout."""
import json
import os
import time
from operator import add

from pyspark import SparkContext

MAP_TASKS = 4
KEYS = 100
context = SparkContext()
shuffles = {}


def count(name):
    """Counts the named shuffle, writing it first if it is new. Each map task leaves a mark whenever it runs."""
    marks = os.path.abspath(name + ".marks")

    def marked(numbers):
        with open(marks, "a") as file:
            file.write("x")
        return ((number % KEYS, 1) for number in numbers)

    if name not in shuffles:
        shuffles[name] = context.parallelize(range(10000), MAP_TASKS).mapPartitions(marked).reduceByKey(add, 2)
    return {"total": shuffles[name].values().sum(), "mapTasksRun": os.path.getsize(marks)}


def spill(name):
    """Runs one map task that spills, and merges its spills only once the file NAME.resume exists."""
    marks, resume = (os.path.abspath(name + suffix) for suffix in (".marks", ".resume"))

    def rows(_):
        with open(marks, "a") as file:
            file.write("x")
        yield from (os.urandom(1000) for _ in range(10000))
        while not os.path.exists(resume):
            time.sleep(0.05)

    total = context.parallelize([0], 1).mapPartitions(rows).repartition(2).count()
    return {"total": total, "mapTasksRun": os.path.getsize(marks)}


def executors():
    ids = context._jsc.sc().getExecutorIds()
    return [ids.apply(index) for index in range(ids.size())]


def application():
    return context.applicationId


def commands():
    """spark-submit does not pass its stdin on."""
    with open("commands") as file:
        while os.path.exists("commands"):
            line = file.readline()
            if line:
                yield line
            else:
                time.sleep(0.05)


for line in commands():
    command, *arguments = line.split()
    try:
        answer = {"value": globals()[command](*arguments)}
    except Exception as error:
        answer = {"error": str(error)}
    print(json.dumps(answer), flush=True)
