/** How a file has executors started: their Java options, and the directories that they write to. */

import type { Conf } from "./conf.js";
import { quoted } from "./diagnostics.js";

export const EXECUTOR_JAVA_OPTIONS = ["spark.executor.extraJavaOptions", "spark.executor.defaultJavaOptions"] as const;

/** Where executors write. Empty where only the run decides. */
export function localDirs(conf: Conf) {
  for (const key of ["spark.executorEnv.SPARK_LOCAL_DIRS", "spark.local.dir"] as const) {
    if (conf.entry(key)) return { dirs: conf.list(key), place: conf.entry(key), name: quoted };
  }
  for (const key of EXECUTOR_JAVA_OPTIONS) {
    const dir = optionsIn(conf, key).findLast((option) => option.startsWith("-Djava.io.tmpdir="));
    if (dir) return { dirs: [dir.replace(/^.*?=/, "")], place: conf.entry(key), name: quoted };
  }
  return {
    dirs: ["/tmp"],
    place: conf.entry("spark.shuffle.service.enabled"),
    name: () => "/tmp (the default of spark.local.dir)",
  };
}

export function optionsIn(conf: Conf, key: (typeof EXECUTOR_JAVA_OPTIONS)[number]): string[] {
  return (conf.text(key) ?? conf.entry(key)?.value ?? "").replace(/["']/g, "").split(/\s+/);
}
