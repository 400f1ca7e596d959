/** Reads the executors' Java options, and the directories that executors write to. */

import { quote } from "../../descriptor/diagnostics.js";
import type { SparkConf } from "./conf.js";

export const EXECUTOR_JAVA_OPTIONS = ["spark.executor.extraJavaOptions", "spark.executor.defaultJavaOptions"] as const;

/** The directories that executors write to. `dirs` is empty if they are known only at run time. */
export function findLocalDirs(conf: SparkConf) {
  for (const key of ["spark.executorEnv.SPARK_LOCAL_DIRS", "spark.local.dir"] as const) {
    if (conf.entry(key)) return { dirs: conf.list(key), location: conf.locate(key), formatDir: quote };
  }
  for (const key of EXECUTOR_JAVA_OPTIONS) {
    const dir = splitJavaOptions(conf, key).findLast((option) => option.startsWith("-Djava.io.tmpdir="));
    if (dir) return { dirs: [dir.replace(/^.*?=/, "")], location: conf.locate(key), formatDir: quote };
  }
  return {
    dirs: ["/tmp"],
    location: conf.locate("spark.shuffle.service.enabled"),
    formatDir: () => "/tmp (the default of spark.local.dir)",
  };
}

export function splitJavaOptions(conf: SparkConf, key: (typeof EXECUTOR_JAVA_OPTIONS)[number]): string[] {
  return (conf.text(key) ?? conf.entry(key)?.value ?? "").replace(/["']/g, "").split(/\s+/);
}
