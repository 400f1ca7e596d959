/** How Spark parses each setting that can stop a driver from starting, or an executor from reaching its service. */

import { atLeast, type Version } from "../../common/version.js";
import {
  constraints,
  count,
  decimal,
  integer,
  type Kind,
  labels,
  listeningPort,
  oneOf,
  portMappings,
  size,
  text,
  textThat,
  time,
  toggle,
} from "./kinds.js";

type Release = readonly [major: number, minor: number];

type Key = Kind & {
  readonly since?: Release;
  readonly until?: Release;
  /** How Spark parsed the value before the given release, if that differs. */
  readonly before?: readonly [Release, Kind];
  /** Spark reads it without filling in references to variables or other settings. */
  readonly literal?: boolean;
};

/** Spark reserves 300 MiB of the heap, and requires a heap of at least 1.5 times that. */
const heap = size("b", { least: 450 });
const aboveZero = decimal("above 0", (value) => value > 0);
const share = decimal("above 0 and at most 1", (value) => value > 0 && value <= 1);
const codec = textThat("lz4, lzf, snappy, zstd or a class", (value) => /^(lz4|lzf|snappy|zstd)$|\./i.test(value));
const className = textThat("the full name of a class", (value) => value.includes("."));

const ALLOCATION = {
  "spark.decommission.enabled": { ...toggle, since: [3, 1] },
  "spark.dynamicAllocation.enabled": toggle,
  "spark.dynamicAllocation.minExecutors": count(0),
  "spark.dynamicAllocation.maxExecutors": count(1),
  "spark.dynamicAllocation.initialExecutors": integer,
  "spark.dynamicAllocation.executorAllocationRatio": { ...share, since: [2, 4] },
  "spark.dynamicAllocation.executorIdleTimeout": { ...time("s", 0), before: [[2, 3], time("s", 1)] },
  "spark.dynamicAllocation.cachedExecutorIdleTimeout": time("s", 0),
  "spark.dynamicAllocation.schedulerBacklogTimeout": time("s", 1),
  "spark.dynamicAllocation.sustainedSchedulerBacklogTimeout": time("s", 1),
  "spark.dynamicAllocation.shuffleTracking.enabled": { ...toggle, since: [3, 0] },
  "spark.dynamicAllocation.shuffleTracking.timeout": { ...time("ms", 0), since: [3, 0] },
  "spark.scheduler.listenerbus.eventqueue.capacity": { ...count(1), since: [2, 3] },
  "spark.scheduler.listenerbus.eventqueue.size": count(1),
  "spark.storage.decommission.shuffleBlocks.enabled": { ...toggle, since: [3, 1] },
  "spark.streaming.dynamicAllocation.enabled": toggle,
  "spark.streaming.dynamicAllocation.minExecutors": count(1),
  "spark.streaming.dynamicAllocation.maxExecutors": count(1),
  "spark.streaming.dynamicAllocation.scalingInterval": time("s", 1),
  "spark.streaming.dynamicAllocation.scalingUpRatio": aboveZero,
  "spark.streaming.dynamicAllocation.scalingDownRatio": aboveZero,
} satisfies Record<string, Key>;

const SHUFFLE = {
  "spark.executorEnv.SPARK_LOCAL_DIRS": text,
  "spark.local.dir": { ...text, literal: true },
  "spark.shuffle.compress": toggle,
  "spark.shuffle.io.maxRetries": integer,
  "spark.shuffle.io.retryWait": time("s", 0),
  "spark.shuffle.manager": textThat("sort or a class", (value) => /^(tungsten-)?sort$|\./i.test(value)),
  "spark.shuffle.registration.maxAttempts": { ...count(1), since: [2, 3] },
  "spark.shuffle.registration.timeout": { ...time("ms", 1), since: [2, 3] },
  "spark.shuffle.service.enabled": toggle,
  "spark.shuffle.service.db.enabled": { ...toggle, since: [3, 0] },
  "spark.shuffle.service.fetch.rdd.enabled": { ...toggle, since: [3, 0] },
  "spark.shuffle.service.index.cache.entries": { ...count(1), until: [2, 3] },
  "spark.shuffle.service.port": count(1, 65_535),
  "spark.shuffle.service.removeShuffle": { ...toggle, since: [3, 3] },
  "spark.shuffle.sort.io.plugin.class": { ...className, since: [3, 0] },
  "spark.shuffle.spill.compress": toggle,
  "spark.shuffle.useOldFetchProtocol": { ...toggle, since: [3, 0] },
  "spark.shuffleOperator.agentFailureTimeout": time("s", 1),
} satisfies Record<string, Key>;

const NETWORK = {
  "spark.authenticate": toggle,
  "spark.authenticate.enableSaslEncryption": toggle,
  "spark.authenticate.secret": { ...text, literal: true },
  "spark.blockManager.port": listeningPort,
  "spark.driver.host": text,
  "spark.driver.port": listeningPort,
  "spark.executor.heartbeatInterval": time("ms", 1),
  "spark.io.encryption.enabled": { ...toggle, since: [2, 1] },
  "spark.network.crypto.authEngineVersion": { ...count(1, 2), since: [3, 4] },
  "spark.network.crypto.cipher": text,
  "spark.network.crypto.enabled": { ...toggle, since: [2, 2] },
  "spark.network.crypto.saslFallback": { ...toggle, since: [2, 2] },
  "spark.network.timeout": time("s", 1),
  "spark.network.timeoutInterval": time("ms"),
  "spark.port.maxRetries": count(0),
  "spark.rpc.askTimeout": time("s", 1),
  "spark.rpc.message.maxSize": count(1, 2047),
  "spark.storage.blockManagerHeartbeatTimeoutMs": { ...time("ms", 1), since: [3, 1] },
  "spark.storage.blockManagerSlaveTimeoutMs": time("ms", 1),
} satisfies Record<string, Key>;

const MESOS = {
  "spark.mesos.coarse": toggle,
  "spark.mesos.coarse.shutdownTimeout": time("ms", 0),
  "spark.mesos.constraints": constraints,
  "spark.mesos.containerizer": { ...oneOf("docker", "mesos"), since: [2, 1], before: [[3, 0], text] },
  "spark.mesos.driver.failoverTimeout": { ...decimal(), since: [2, 3] },
  "spark.mesos.executor.docker.forcePullImage": { ...toggle, since: [2, 1], before: [[3, 0], text] },
  "spark.mesos.executor.docker.image": text,
  "spark.mesos.executor.docker.parameters": text,
  "spark.mesos.executor.docker.portmaps": portMappings,
  "spark.mesos.executor.docker.volumes": text,
  "spark.mesos.executor.memoryOverhead": { ...integer, expected: "a whole number of MiB, with no unit" },
  "spark.mesos.executor.secret.envkeys": { ...text, since: [2, 3] },
  "spark.mesos.executor.secret.filenames": { ...text, since: [2, 3] },
  "spark.mesos.executor.secret.names": { ...text, since: [2, 3] },
  "spark.mesos.executor.secret.values": { ...text, since: [2, 3] },
  "spark.mesos.extra.cores": integer,
  "spark.mesos.fetcherCache.enable": { ...toggle, since: [2, 1] },
  "spark.mesos.gpus.max": { ...integer, since: [2, 1] },
  "spark.mesos.mesosExecutor.cores": decimal(),
  "spark.mesos.network.labels": { ...labels, since: [2, 3] },
  "spark.mesos.network.name": text,
  "spark.mesos.principal": text,
  "spark.mesos.principal.file": { ...text, since: [2, 4] },
  "spark.mesos.rejectOfferDuration": { ...time("s"), since: [2, 2] },
  "spark.mesos.rejectOfferDurationForReachedMaxCores": time("s"),
  "spark.mesos.rejectOfferDurationForUnmetConstraints": time("s"),
  "spark.mesos.secret": text,
  "spark.mesos.secret.file": { ...text, since: [2, 4] },
  "spark.mesos.task.labels": { ...labels, since: [2, 2], before: [[2, 3], text] },
} satisfies Record<string, Key>;

const RESOURCES = {
  "spark.cores.max": { ...count(1), literal: true },
  "spark.driver.cores": { ...count(1), literal: true, before: [[3, 2], text] },
  "spark.driver.memory": { ...heap, literal: true },
  "spark.executor.cores": { ...count(1), literal: true },
  "spark.executor.instances": integer,
  "spark.executor.memory": { ...heap, literal: true },
  "spark.executor.memoryOverhead": { ...size("m"), since: [2, 3] },
  "spark.executor.memoryOverheadFactor": { ...aboveZero, since: [3, 3] },
  "spark.memory.fraction": share,
  "spark.memory.offHeap.enabled": toggle,
  "spark.memory.offHeap.size": size("b"),
  "spark.memory.storageFraction": {
    ...decimal("from 0 to below 1", (value) => value >= 0 && value < 1),
    before: [[3, 0], decimal("from 0 to 1", (value) => value >= 0 && value <= 1)],
  },
  "spark.task.cpus": count(1),
} satisfies Record<string, Key>;

const DRIVER = {
  "spark.blacklist.enabled": { ...toggle, since: [2, 1] },
  "spark.blacklist.task.maxTaskAttemptsPerNode": { ...count(1), since: [2, 1] },
  "spark.broadcast.compress": toggle,
  "spark.cleaner.periodicGC.interval": time("s", 1),
  "spark.cleaner.referenceTracking": toggle,
  "spark.driver.defaultJavaOptions": { ...text, since: [3, 0] },
  "spark.driver.extraClassPath": text,
  "spark.driver.extraJavaOptions": text,
  "spark.driver.maxResultSize": { ...size("b", { least: Number.NEGATIVE_INFINITY }), before: [[2, 4], size("b")] },
  "spark.eventLog.compress": toggle,
  "spark.eventLog.enabled": toggle,
  "spark.excludeOnFailure.enabled": { ...toggle, since: [3, 1] },
  "spark.excludeOnFailure.task.maxTaskAttemptsPerNode": { ...count(1), since: [3, 1] },
  "spark.executor.defaultJavaOptions": { ...text, since: [3, 0] },
  "spark.executor.extraJavaOptions": text,
  "spark.extraListeners": text,
  "spark.io.compression.codec": codec,
  "spark.kryo.referenceTracking": toggle,
  "spark.kryo.registrationRequired": toggle,
  "spark.kryoserializer.buffer": size("k", { below: 2048 }),
  "spark.kryoserializer.buffer.max": size("m", { below: 2048 }),
  "spark.kryoserializer.buffer.mb": decimal(),
  "spark.locality.wait": time("ms"),
  "spark.log.level": {
    ...textThat("a level such as WARN", (value) => /^(all|trace|debug|info|warn|error|fatal|off)$/i.test(value)),
    since: [3, 5],
  },
  "spark.logConf": toggle,
  "spark.master": text,
  "spark.rdd.compress": toggle,
  "spark.scheduler.minRegisteredResourcesRatio": decimal(),
  "spark.scheduler.mode": textThat("FIFO or FAIR", (value) => /^(fifo|fair)$/i.test(value)),
  "spark.serializer": className,
  "spark.speculation": toggle,
  "spark.submit.deployMode": { ...oneOf("client", "cluster"), literal: true },
  "spark.task.maxFailures": integer,
  "spark.ui.enabled": toggle,
  "spark.ui.port": listeningPort,
  "spark.ui.retainedJobs": integer,
  "spark.ui.retainedStages": integer,
  "spark.ui.showConsoleProgress": toggle,
} satisfies Record<string, Key>;

const TABLE = { ...ALLOCATION, ...SHUFFLE, ...NETWORK, ...MESOS, ...RESOURCES, ...DRIVER };

export type KeyName = keyof typeof TABLE;
export const KEYS: ReadonlyMap<string, Key> = new Map(Object.entries(TABLE));

export const DEFAULT_VERSION: Version = { major: 3, minor: 5, patch: 0 };
export const DEFAULT_PORT = 7337;
export const ADD_ON_CLASS = "shuffleoperator.DriverGuard";

export function isReadBy(version: Version, name: string): boolean {
  const { since, until } = KEYS.get(name) ?? {};
  return (!since || atLeast(version, ...since)) && !(until && atLeast(version, ...until));
}

/** Undefined for a setting that is not in the table. */
export function keyIn(version: Version, name: string): Key | undefined {
  const key = KEYS.get(name);
  return key?.before && !atLeast(version, ...key.before[0]) ? { ...key, ...key.before[1] } : key;
}
