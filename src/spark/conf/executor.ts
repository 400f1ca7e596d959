/** Reads the executors' Java options, and the directories that executors write to. */

import type { Conf } from "./conf.js";
import { quoted } from "../../descriptor/diagnostics.js";

export const EXECUTOR_JAVA_OPTIONS = ["spark.executor.extraJavaOptions", "spark.executor.defaultJavaOptions"] as const;

/** The directories that executors write to. `dirs` is empty if they are known only at run time. */
export function localDirs(conf: Conf) {
  for (const key of ["spark.executorEnv.SPARK_LOCAL_DIRS", "spark.local.dir"] as const) {
    if (conf.entry(key)) return { dirs: conf.list(key), place: conf.locate(key), name: quoted };
  }
  for (const key of EXECUTOR_JAVA_OPTIONS) {
    const dir = optionsIn(conf, key).findLast((option) => option.startsWith("-Djava.io.tmpdir="));
    if (dir) return { dirs: [dir.replace(/^.*?=/, "")], place: conf.locate(key), name: quoted };
  }
  return {
    dirs: ["/tmp"],
    place: conf.locate("spark.shuffle.service.enabled"),
    name: () => "/tmp (the default of spark.local.dir)",
  };
}

export function optionsIn(conf: Conf, key: (typeof EXECUTOR_JAVA_OPTIONS)[number]): string[] {
  return (conf.text(key) ?? conf.entry(key)?.value ?? "").replace(/["']/g, "").split(/\s+/);
}
