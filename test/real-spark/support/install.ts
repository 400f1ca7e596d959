import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { resolve } from "node:path";

const VENV = resolve(".venv");
const PYTHON = `${VENV}/bin/python`;

/** The home of pip's Spark 3.5, which is installed on first use. */
export function sparkHome(): string {
  if (!existsSync(`${VENV}/bin/spark-class`)) {
    execFileSync("python3", ["-m", "venv", VENV], { stdio: "inherit" });
    execFileSync(PYTHON, ["-m", "pip", "install", "--quiet", "pyspark==3.5.*"], { stdio: "inherit" });
  }
  const locate = "import importlib.util as u; print(u.find_spec('pyspark').submodule_search_locations[0])";
  return execFileSync(PYTHON, ["-c", locate], { encoding: "utf8" }).trim();
}

/** What every Spark process of a test needs. Stopping at the first compiler tier shortens a JVM's start. */
export function sparkEnv(): Record<string, string> {
  return {
    SPARK_HOME: sparkHome(),
    SPARK_LOCAL_IP: "127.0.0.1",
    PYSPARK_PYTHON: PYTHON,
    JAVA_TOOL_OPTIONS: "-XX:TieredStopAtLevel=1",
  };
}
