import type { Version } from "../../common/version.js";
import type { Diagnostic } from "../../descriptor/types.js";
import { allocationRules } from "./allocation-rules.js";
import { authenticationRules } from "./authentication-rules.js";
import { Conf, type Manager } from "./conf.js";
import { type ConfDiagnostic, error } from "./diagnostics.js";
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

/** Checks a `spark-defaults.conf`. Without a `version`, it is that of the fleet in use, or else the default. */
export function checkConf(
  file: string,
  bytes: Buffer,
  { site, version: given }: { site?: Site; version?: Version },
): { version: Version; manager: Manager; findings: Diagnostic[] } {
  const { text, remarks } = decode(bytes);
  const properties = parseProperties(text);
  const version = given ?? serviceFor(new Conf(properties, DEFAULT_VERSION), site)?.version ?? DEFAULT_VERSION;
  const conf = new Conf(properties, version);
  const findings = [...remarks, ...RULES.flatMap((rule) => [...rule(conf, site)])].map((each) => ({ file, ...each }));
  return { version, manager: conf.manager, findings: findings.sort((a, b) => a.line - b.line) };
}

/** Spark takes every file for plain UTF-8. Others are decoded all the same, so that one run shows all to fix. */
function decode(bytes: Buffer): { text: string; remarks: ConfDiagnostic[] } {
  const fault = (what: string) => [
    error("encoding", undefined, `${what}; save the file as UTF-8 with no byte-order mark`),
  ];
  const zero = bytes.subarray(0, 256).indexOf(0);
  if (zero >= 0) {
    const text = new TextDecoder(zero % 2 === 0 ? "utf-16be" : "utf-16le").decode(bytes);
    return {
      text: text.includes("spark.") ? text : "",
      remarks: fault("Spark finds no setting in a file that is UTF-16, or not text"),
    };
  }
  const text = new TextDecoder().decode(bytes);
  const losesFirstLine = bytes.toString("utf8", 0, 3) === "\ufeff" && /^[ \t]*spark\./.test(text);
  return { text, remarks: losesFirstLine ? fault("Spark drops a setting that follows a byte-order mark") : [] };
}
