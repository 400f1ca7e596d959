import type { Version } from "../../common/version.js";
import { error, startOfFile } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { AgentSetup } from "./agent-setup.js";
import { allocationRules } from "./allocation-rules.js";
import { authenticationRules } from "./authentication-rules.js";
import { type ClusterManager, SparkConf } from "./conf.js";
import { executorRules } from "./executor-rules.js";
import { findFleet, fleetRules } from "./fleet-rules.js";
import { DEFAULT_SPARK_VERSION } from "./keys.js";
import { mesosRules } from "./mesos-rules.js";
import { parseProperties } from "./properties.js";
import { startupRules } from "./startup-rules.js";
import { syntaxRules } from "./syntax-rules.js";
import { timeoutRules } from "./timeout-rules.js";

const RULES = [
  ...syntaxRules,
  ...startupRules,
  ...mesosRules,
  ...allocationRules,
  ...timeoutRules,
  ...authenticationRules,
  ...fleetRules,
  ...executorRules,
];

/** Checks a `spark-defaults.conf`. The Spark version defaults to that of the fleet that the file uses. */
export function checkSparkConf(
  file: string,
  bytes: Buffer,
  { setup, version: given }: { setup?: AgentSetup; version?: Version },
): { version: Version; manager: ClusterManager; diagnostics: Diagnostic[] } {
  const { text, encodingProblem } = decodeConf(bytes);
  const properties = parseProperties(text);
  const version =
    given ?? findFleet(new SparkConf(file, properties, DEFAULT_SPARK_VERSION), setup)?.version ?? DEFAULT_SPARK_VERSION;
  const conf = new SparkConf(file, properties, version);
  const diagnostics = RULES.flatMap((rule) => [...rule(conf, setup)]);
  if (encodingProblem) {
    const message = `${encodingProblem}; save the file as UTF-8 with no byte-order mark`;
    diagnostics.unshift(error("encoding", startOfFile(file), message));
  }
  return { version, manager: conf.manager, diagnostics: diagnostics.sort((a, b) => a.line - b.line) };
}

/** Spark reads every file as UTF-8. UTF-16 is decoded here anyway, so that one run shows everything to fix. */
function decodeConf(bytes: Buffer): { text: string; encodingProblem?: string } {
  const firstZero = bytes.subarray(0, 256).indexOf(0);
  if (firstZero >= 0) {
    const text = new TextDecoder(firstZero % 2 === 0 ? "utf-16be" : "utf-16le").decode(bytes);
    return {
      text: text.includes("spark.") ? text : "",
      encodingProblem: "Spark finds no setting in a file that is UTF-16, or not text",
    };
  }
  const text = new TextDecoder().decode(bytes);
  const losesFirstLine = bytes.toString("utf8", 0, 3) === "\ufeff" && /^[ \t]*spark\./.test(text);
  return losesFirstLine ? { text, encodingProblem: "Spark drops a setting that follows a byte-order mark" } : { text };
}
