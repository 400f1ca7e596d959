/** Finds timeouts that Spark refuses, and those that make a service delete a live application's files. */

import { formatDuration, SECOND } from "../../common/units.js";
import { atLeast } from "../../common/version.js";
import { error, warning } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { AgentSetup } from "./agent-setup.js";
import type { SparkConf } from "./conf.js";
import { usesFleet } from "./features.js";
import { findFleet } from "./fleet-rules.js";
import type { SparkKey } from "./keys.js";
import type { ConfRule } from "./rule.js";
import { timeConf } from "./value-types.js";

const TIMEOUT = "spark.network.timeout";
const HEARTBEAT = "spark.executor.heartbeatInterval";
const DEFAULT_TIMEOUT = 120 * SECOND;
const FILES_DELETED = "the Mesos service class would treat a live application as dead, and delete its shuffle files";

type TimeSetting = { readonly key: SparkKey; readonly ms: number };

export const timeoutRules: readonly ConfRule[] = [checkNetworkTimeout, checkServiceTimeout, checkIdleConnection];

function readTime(conf: SparkConf, key: SparkKey, fallback: number): TimeSetting {
  return { key, ms: conf.number(key, fallback) };
}

function readHeartbeatInterval(conf: SparkConf): TimeSetting {
  return readTime(conf, HEARTBEAT, 10 * SECOND);
}

/** How long the driver waits for an executor's heartbeat, and the Mesos service class for the driver's. */
function readHeartbeatTimeout(conf: SparkConf): TimeSetting {
  const own = ["spark.storage.blockManagerHeartbeatTimeoutMs", "spark.storage.blockManagerSlaveTimeoutMs"] as const;
  return readTime(conf, conf.effectiveKey(...own, TIMEOUT), DEFAULT_TIMEOUT);
}

function isBareNumber(conf: SparkConf, key: SparkKey): boolean {
  return /^\d+$/.test(conf.text(key) ?? "");
}

function formatTimeSetting({ key, ms }: TimeSetting): string {
  return `${key} (${formatDuration(ms)})`;
}

function* checkNetworkTimeout(conf: SparkConf): Iterable<Diagnostic> {
  const reportTooShort = (timeout: TimeSetting, fact: string, interval: TimeSetting) =>
    error(
      "short-timeout",
      conf.locate(timeout.key, interval.key),
      `Spark refuses a ${formatTimeSetting(timeout)} ${fact} ${formatTimeSetting(interval)}; raise it`,
    );
  const network = readTime(conf, TIMEOUT, DEFAULT_TIMEOUT);
  const heartbeat = readHeartbeatInterval(conf);
  // Spark 2.3 added this check. In that release, and only for this check, an interval with no unit is in seconds.
  const inSeconds = !atLeast(conf.version, 2, 4) && isBareNumber(conf, HEARTBEAT);
  const checked = inSeconds ? { ...heartbeat, ms: heartbeat.ms * SECOND } : heartbeat;
  if (atLeast(conf.version, 2, 3) && network.ms <= checked.ms) {
    yield reportTooShort(network, "that is not above", checked);
  } else if (atLeast(conf.version, 3, 0)) {
    const timeout = readHeartbeatTimeout(conf);
    const intervals = [readTime(conf, "spark.network.timeoutInterval", 60 * SECOND), heartbeat];
    const longer = intervals.find(({ ms }) => timeout.ms < ms);
    if (longer) yield reportTooShort(timeout, "below", longer);
  }
}

/** Spark 2 sends the service a timeout that is too short. Spark 3 refuses it, which another rule reports. */
function* checkServiceTimeout(conf: SparkConf, setup: AgentSetup | undefined): Iterable<Diagnostic> {
  const kind = findFleet(conf, setup)?.kind;
  if (!usesFleet(conf) || kind === "plain" || atLeast(conf.version, 3, 0)) return;
  const { key, ms } = readHeartbeatTimeout(conf);
  // Before 2.4, a timeout with no unit is sent as milliseconds instead of seconds (SPARK-24332).
  const isSentAsMillis = key === TIMEOUT && isBareNumber(conf, key) && !atLeast(conf.version, 2, 4);
  const sent = isSentAsMillis ? ms / SECOND : ms;
  const expires = sent <= readHeartbeatInterval(conf).ms;
  if (!expires && !(isSentAsMillis && sent < DEFAULT_TIMEOUT)) return;
  const report = expires && kind === "mesos" ? error : warning;
  const when = expires ? "between two heartbeats" : "after a pause that long";
  const fact = `the driver gives the service a ${formatTimeSetting({ key, ms: sent })}, so ${when} ${FILES_DELETED}`;
  const fix = isSentAsMillis
    ? `write ${conf.text(key)}s, since Spark before 2.4 sends a bare number as ms`
    : "raise it";
  yield report("files-deleted", conf.locate(key, HEARTBEAT), `${fact}; ${fix}`);
}

/** The driver sends its heartbeats over one connection, which it never opens again. */
function* checkIdleConnection(conf: SparkConf, setup: AgentSetup | undefined): Iterable<Diagnostic> {
  const fleet = findFleet(conf, setup);
  if (fleet?.kind !== "mesos") return;
  const configured = fleet.settings.get("spark.shuffle.io.connectionTimeout") ?? fleet.settings.get(TIMEOUT);
  const idleLimit = configured === undefined ? DEFAULT_TIMEOUT : Number(timeConf("s", 1).parse(configured));
  const heartbeat = readHeartbeatInterval(conf);
  if (!(idleLimit <= heartbeat.ms)) return;
  const fact = `${fleet.id} closes a connection that is idle for ${formatDuration(idleLimit)}, so ${FILES_DELETED}`;
  // The service may have a longer limit in a spark-defaults.conf of its own.
  yield (configured === undefined ? warning : error)(
    "files-deleted",
    conf.locate(HEARTBEAT, "spark.shuffle.service.enabled"),
    `${fact}; lower ${formatTimeSetting(heartbeat)}, or raise the service's spark.shuffle.io.connectionTimeout`,
  );
}
