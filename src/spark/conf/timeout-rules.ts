/** Finds timeouts that Spark refuses, and those that make a service delete a live application's files. */

import { formatDuration, SECOND } from "../../common/units.js";
import { atLeast } from "../../common/version.js";
import type { Conf } from "./conf.js";
import { error, warning } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { Rule } from "./rule.js";
import { usesFleet } from "./features.js";
import { serviceFor } from "./fleet-rules.js";
import type { KeyName } from "./keys.js";
import { time } from "./kinds.js";
import type { Site } from "./site.js";

const TIMEOUT = "spark.network.timeout";
const HEARTBEAT = "spark.executor.heartbeatInterval";
const DEFAULT_TIMEOUT = 120 * SECOND;
const DELETION = "the Mesos service class would treat a live application as dead, and delete its shuffle files";

type Duration = { readonly key: KeyName; readonly ms: number };

export const timeoutRules: readonly Rule[] = [shortTimeout, serviceTimeout, idleConnection];

function durationOf(conf: Conf, key: KeyName, unset: number): Duration {
  return { key, ms: conf.number(key, unset) };
}

function heartbeatOf(conf: Conf): Duration {
  return durationOf(conf, HEARTBEAT, 10 * SECOND);
}

/** How long the driver waits for an executor's heartbeat, and the Mesos service class for the driver's. */
function heartbeatTimeoutOf(conf: Conf): Duration {
  const own = ["spark.storage.blockManagerHeartbeatTimeoutMs", "spark.storage.blockManagerSlaveTimeoutMs"] as const;
  return durationOf(conf, conf.firstSet(...own, TIMEOUT), DEFAULT_TIMEOUT);
}

function isBareNumber(conf: Conf, key: KeyName): boolean {
  return /^\d+$/.test(conf.text(key) ?? "");
}

function shown({ key, ms }: Duration): string {
  return `${key} (${formatDuration(ms)})`;
}

function* shortTimeout(conf: Conf): Iterable<Diagnostic> {
  const refused = (timeout: Duration, fault: string, interval: Duration) =>
    error(
      "short-timeout",
      conf.locate(timeout.key, interval.key),
      `Spark refuses a ${shown(timeout)} ${fault} ${shown(interval)}; raise it`,
    );
  const network = durationOf(conf, TIMEOUT, DEFAULT_TIMEOUT);
  const heartbeat = heartbeatOf(conf);
  // Spark 2.3 added this check. In that release, and only for this check, an interval with no unit is in seconds.
  const inSeconds = !atLeast(conf.version, 2, 4) && isBareNumber(conf, HEARTBEAT);
  const checked = inSeconds ? { ...heartbeat, ms: heartbeat.ms * SECOND } : heartbeat;
  if (atLeast(conf.version, 2, 3) && network.ms <= checked.ms) {
    yield refused(network, "that is not above", checked);
  } else if (atLeast(conf.version, 3, 0)) {
    const timeout = heartbeatTimeoutOf(conf);
    const intervals = [durationOf(conf, "spark.network.timeoutInterval", 60 * SECOND), heartbeat];
    const longer = intervals.find(({ ms }) => timeout.ms < ms);
    if (longer) yield refused(timeout, "below", longer);
  }
}

/** Spark 2 sends the service a timeout that is too short. Spark 3 refuses it, which another rule reports. */
function* serviceTimeout(conf: Conf, site: Site | undefined): Iterable<Diagnostic> {
  const kind = serviceFor(conf, site)?.kind;
  if (!usesFleet(conf) || kind === "plain" || atLeast(conf.version, 3, 0)) return;
  const { key, ms } = heartbeatTimeoutOf(conf);
  // Before 2.4, a timeout with no unit is sent as milliseconds instead of seconds (SPARK-24332).
  const misread = key === TIMEOUT && isBareNumber(conf, key) && !atLeast(conf.version, 2, 4);
  const sent = misread ? ms / SECOND : ms;
  const expires = sent <= heartbeatOf(conf).ms;
  if (!expires && !(misread && sent < DEFAULT_TIMEOUT)) return;
  const report = expires && kind === "mesos" ? error : warning;
  const when = expires ? "between two heartbeats" : "after a pause that long";
  const fault = `the driver gives the service a ${shown({ key, ms: sent })}, so ${when} ${DELETION}`;
  const fix = misread ? `write ${conf.text(key)}s, since Spark before 2.4 sends a bare number as ms` : "raise it";
  yield report("files-deleted", conf.locate(key, HEARTBEAT), `${fault}; ${fix}`);
}

/** The driver sends its heartbeats over one connection, which it never opens again. */
function* idleConnection(conf: Conf, site: Site | undefined): Iterable<Diagnostic> {
  const service = serviceFor(conf, site);
  if (service?.kind !== "mesos") return;
  const stated = service.settings.get("spark.shuffle.io.connectionTimeout") ?? service.settings.get(TIMEOUT);
  const idleLimit = stated === undefined ? DEFAULT_TIMEOUT : Number(time("s", 1).parse(stated));
  const heartbeat = heartbeatOf(conf);
  if (!(idleLimit <= heartbeat.ms)) return;
  const fault = `${service.id} closes a connection that is idle for ${formatDuration(idleLimit)}, so ${DELETION}`;
  // The service may have a longer limit in a spark-defaults.conf of its own.
  yield (stated === undefined ? warning : error)(
    "files-deleted",
    conf.locate(HEARTBEAT, "spark.shuffle.service.enabled"),
    `${fault}; lower ${shown(heartbeat)}, or raise the service's spark.shuffle.io.connectionTimeout`,
  );
}
