import type { Version } from "../../common/version.js";
import type { Diagnostic } from "../../descriptor/types.js";
import { allocationRules } from "./allocation-rules.js";
import { authenticationRules } from "./authentication-rules.js";
import { Conf, type Manager } from "./conf.js";
import { error, startOfFile } from "../../descriptor/diagnostics.js";
import { executorRules } from "./executor-rules.js";
import { fleetRules, serviceFor } from "./fleet-rules.js";
import { DEFAULT_VERSION } from "./keys.js";
import { mesosRules } from "./mesos-rules.js";
import { parseProperties } from "./properties.js";
import type { Site } from "./site.js";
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
export function checkConf(
  file: string,
  bytes: Buffer,
  { site, version: given }: { site?: Site; version?: Version },
): { version: Version; manager: Manager; findings: Diagnostic[] } {
  const { text, encodingProblem } = decode(bytes);
  const properties = parseProperties(text);
  const version = given ?? serviceFor(new Conf(file, properties, DEFAULT_VERSION), site)?.version ?? DEFAULT_VERSION;
  const conf = new Conf(file, properties, version);
  const findings = RULES.flatMap((rule) => [...rule(conf, site)]);
  if (encodingProblem) {
    const message = `${encodingProblem}; save the file as UTF-8 with no byte-order mark`;
    findings.unshift(error("encoding", startOfFile(file), message));
  }
  return { version, manager: conf.manager, findings: findings.sort((a, b) => a.line - b.line) };
}

/** Spark reads every file as UTF-8. UTF-16 is decoded here anyway, so that one run shows everything to fix. */
function decode(bytes: Buffer): { text: string; encodingProblem?: string } {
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
