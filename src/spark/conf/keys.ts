/** The settings that bear on dynamic allocation and the shuffle service, and how Spark reads each. */

import { DAY, HOUR, MINUTE, SECOND } from "../../common/units.js";
import { atLeast, type Version } from "../../common/version.js";

type Release = readonly [major: number, minor: number];

type Kind = {
  readonly expected: string;
  /** Undefined where Spark rejects the text. */
  readonly parse: (text: string) => boolean | number | string | undefined;
};

export type Key = Kind & { readonly since?: Release; readonly until?: Release };

const LARGEST_INT = 2 ** 31 - 1;
const TIME_UNITS = new Map(Object.entries({ us: 0.001, ms: 1, s: SECOND, m: MINUTE, min: MINUTE, h: HOUR, d: DAY }));
const BOOLEANS = new Map(Object.entries({ true: true, false: false }));

const text: Kind = { expected: "text", parse: (value) => value };
const toggle: Kind = { expected: "true or false", parse: (value) => BOOLEANS.get(value.toLowerCase()) };

function count(least: number, most = LARGEST_INT): Kind {
  return {
    expected: `a whole number from ${least} to ${most}`,
    parse: (value) => (/^[+-]?\d+$/.test(value) && +value >= least && +value <= most ? +value : undefined),
  };
}

function ratio(most = Number.POSITIVE_INFINITY): Kind {
  return {
    expected: `a number above 0${Number.isFinite(most) ? ` and at most ${most}` : ""}`,
    parse: (value) => (/^[+\d.e-]+$/i.test(value) && +value > 0 && +value <= most ? +value : undefined),
  };
}

/** Gives milliseconds. Spark reads a bare number as `unit`, and rounds down to whole ones before it checks `least`. */
function time(unit: "s" | "ms", least: 0 | 1): Kind {
  const step = unit === "s" ? SECOND : 1;
  return {
    expected: `a whole number with us, ms, s, min, h or d, of ${least}${unit} or more`,
    parse(value) {
      const [, amount, suffix] = /^(-?\d{1,19})([a-z]+)?$/.exec(value.toLowerCase()) ?? [];
      const steps = Math.trunc((Number(amount) * (TIME_UNITS.get(suffix ?? unit) ?? Number.NaN)) / step);
      return steps >= least ? steps * step : undefined;
    },
  };
}

const TABLE = {
  "spark.master": text,
  "spark.local.dir": text,
  "spark.extraListeners": text,
  "spark.blockManager.port": count(0, 65535),
  "spark.decommission.enabled": { ...toggle, since: [3, 1] },
  "spark.driver.extraClassPath": text,
  "spark.dynamicAllocation.enabled": toggle,
  "spark.dynamicAllocation.minExecutors": count(0),
  "spark.dynamicAllocation.maxExecutors": count(1),
  "spark.dynamicAllocation.initialExecutors": count(0),
  "spark.dynamicAllocation.executorAllocationRatio": { ...ratio(1), since: [2, 4] },
  "spark.dynamicAllocation.executorIdleTimeout": time("s", 0),
  "spark.dynamicAllocation.cachedExecutorIdleTimeout": time("s", 0),
  "spark.dynamicAllocation.schedulerBacklogTimeout": time("s", 1),
  "spark.dynamicAllocation.sustainedSchedulerBacklogTimeout": time("s", 1),
  "spark.dynamicAllocation.shuffleTracking.enabled": { ...toggle, since: [3, 0] },
  "spark.dynamicAllocation.shuffleTracking.timeout": { ...time("ms", 0), since: [3, 0] },
  "spark.executor.defaultJavaOptions": { ...text, since: [3, 0] },
  "spark.executor.extraJavaOptions": text,
  "spark.executor.heartbeatInterval": time("ms", 1),
  "spark.executorEnv.SPARK_LOCAL_DIRS": text,
  "spark.mesos.executor.docker.image": text,
  "spark.mesos.executor.docker.parameters": text,
  "spark.mesos.executor.docker.volumes": text,
  "spark.mesos.network.name": text,
  "spark.network.timeout": time("s", 1),
  "spark.network.timeoutInterval": time("ms", 1),
  "spark.scheduler.listenerbus.eventqueue.capacity": { ...count(1), since: [2, 3] },
  "spark.scheduler.listenerbus.eventqueue.size": count(1),
  "spark.shuffle.io.maxRetries": count(0),
  "spark.shuffle.io.retryWait": time("s", 0),
  "spark.shuffle.registration.maxAttempts": { ...count(1), since: [2, 3] },
  "spark.shuffle.registration.timeout": { ...time("ms", 1), since: [2, 3] },
  "spark.shuffle.service.enabled": toggle,
  "spark.shuffle.service.db.enabled": { ...toggle, since: [3, 0] },
  "spark.shuffle.service.fetch.rdd.enabled": { ...toggle, since: [3, 0] },
  "spark.shuffle.service.index.cache.entries": { ...count(1), until: [2, 3] },
  "spark.shuffle.service.port": count(1, 65535),
  "spark.shuffle.service.removeShuffle": { ...toggle, since: [3, 3] },
  "spark.shuffle.useOldFetchProtocol": { ...toggle, since: [3, 0] },
  "spark.shuffleOperator.agentFailureTimeout": time("s", 1),
  "spark.storage.blockManagerHeartbeatTimeoutMs": time("ms", 1),
  "spark.storage.blockManagerSlaveTimeoutMs": time("ms", 1),
  "spark.storage.decommission.shuffleBlocks.enabled": { ...toggle, since: [3, 1] },
  "spark.streaming.dynamicAllocation.enabled": toggle,
  "spark.streaming.dynamicAllocation.minExecutors": count(1),
  "spark.streaming.dynamicAllocation.maxExecutors": count(1),
  "spark.streaming.dynamicAllocation.scalingInterval": time("s", 1),
  "spark.streaming.dynamicAllocation.scalingUpRatio": ratio(),
  "spark.streaming.dynamicAllocation.scalingDownRatio": ratio(),
} satisfies Record<string, Key>;

export type KeyName = keyof typeof TABLE;
export const KEYS: ReadonlyMap<string, Key> = new Map(Object.entries(TABLE));

export const DEFAULT_VERSION: Version = { major: 3, minor: 5, patch: 0 };
export const DEFAULT_PORT = 7337;
export const ADD_ON_CLASS = "shuffleoperator.DriverGuard";

export function isReadBy(version: Version, name: string): boolean {
  const { since, until } = KEYS.get(name) ?? {};
  return (!since || atLeast(version, ...since)) && !(until && atLeast(version, ...until));
}
