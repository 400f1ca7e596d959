/** How Spark parses each setting that can stop a driver from starting, or an executor from reaching its service. */

import { atLeast, type Version } from "../../common/version.js";
import {
  booleanConf,
  bytesConf,
  checkedStringConf,
  constraintsConf,
  doubleConf,
  enumConf,
  intConf,
  intRangeConf,
  labelsConf,
  portConf,
  portMappingsConf,
  stringConf,
  timeConf,
  type ValueType,
} from "./value-types.js";

type Release = readonly [major: number, minor: number];

type KeySpec = ValueType & {
  readonly since?: Release;
  readonly until?: Release;
  /** How Spark parsed the value before the given release, if that differs. */
  readonly before?: readonly [Release, ValueType];
  /** Spark reads it without filling in references to variables or other settings. */
  readonly literal?: boolean;
};

/** Spark reserves 300 MiB of the heap, and requires a heap of at least 1.5 times that. */
const heapSizeConf = bytesConf("b", { min: 450 });
const positiveConf = doubleConf("above 0", (value) => value > 0);
const fractionConf = doubleConf("above 0 and at most 1", (value) => value > 0 && value <= 1);
const codecConf = checkedStringConf("lz4, lzf, snappy, zstd or a class", (value) =>
  /^(lz4|lzf|snappy|zstd)$|\./i.test(value),
);
const classNameConf = checkedStringConf("the full name of a class", (value) => value.includes("."));

const ALLOCATION = {
  "spark.decommission.enabled": { ...booleanConf, since: [3, 1] },
  "spark.dynamicAllocation.enabled": booleanConf,
  "spark.dynamicAllocation.minExecutors": intRangeConf(0),
  "spark.dynamicAllocation.maxExecutors": intRangeConf(1),
  "spark.dynamicAllocation.initialExecutors": intConf,
  "spark.dynamicAllocation.executorAllocationRatio": { ...fractionConf, since: [2, 4] },
  "spark.dynamicAllocation.executorIdleTimeout": { ...timeConf("s", 0), before: [[2, 3], timeConf("s", 1)] },
  "spark.dynamicAllocation.cachedExecutorIdleTimeout": timeConf("s", 0),
  "spark.dynamicAllocation.schedulerBacklogTimeout": timeConf("s", 1),
  "spark.dynamicAllocation.sustainedSchedulerBacklogTimeout": timeConf("s", 1),
  "spark.dynamicAllocation.shuffleTracking.enabled": { ...booleanConf, since: [3, 0] },
  "spark.dynamicAllocation.shuffleTracking.timeout": { ...timeConf("ms", 0), since: [3, 0] },
  "spark.scheduler.listenerbus.eventqueue.capacity": { ...intRangeConf(1), since: [2, 3] },
  "spark.scheduler.listenerbus.eventqueue.size": intRangeConf(1),
  "spark.storage.decommission.shuffleBlocks.enabled": { ...booleanConf, since: [3, 1] },
  "spark.streaming.dynamicAllocation.enabled": booleanConf,
  "spark.streaming.dynamicAllocation.minExecutors": intRangeConf(1),
  "spark.streaming.dynamicAllocation.maxExecutors": intRangeConf(1),
  "spark.streaming.dynamicAllocation.scalingInterval": timeConf("s", 1),
  "spark.streaming.dynamicAllocation.scalingUpRatio": positiveConf,
  "spark.streaming.dynamicAllocation.scalingDownRatio": positiveConf,
} satisfies Record<string, KeySpec>;

const SHUFFLE = {
  "spark.executorEnv.SPARK_LOCAL_DIRS": stringConf,
  "spark.local.dir": { ...stringConf, literal: true },
  "spark.shuffle.compress": booleanConf,
  "spark.shuffle.io.maxRetries": intConf,
  "spark.shuffle.io.retryWait": timeConf("s", 0),
  "spark.shuffle.manager": checkedStringConf("sort or a class", (value) => /^(tungsten-)?sort$|\./i.test(value)),
  "spark.shuffle.registration.maxAttempts": { ...intRangeConf(1), since: [2, 3] },
  "spark.shuffle.registration.timeout": { ...timeConf("ms", 1), since: [2, 3] },
  "spark.shuffle.service.enabled": booleanConf,
  "spark.shuffle.service.db.enabled": { ...booleanConf, since: [3, 0] },
  "spark.shuffle.service.fetch.rdd.enabled": { ...booleanConf, since: [3, 0] },
  "spark.shuffle.service.index.cache.entries": { ...intRangeConf(1), until: [2, 3] },
  "spark.shuffle.service.port": intRangeConf(1, 65_535),
  "spark.shuffle.service.removeShuffle": { ...booleanConf, since: [3, 3] },
  "spark.shuffle.sort.io.plugin.class": { ...classNameConf, since: [3, 0] },
  "spark.shuffle.spill.compress": booleanConf,
  "spark.shuffle.useOldFetchProtocol": { ...booleanConf, since: [3, 0] },
  "spark.shuffleOperator.agentFailureTimeout": timeConf("s", 1),
} satisfies Record<string, KeySpec>;

const NETWORK = {
  "spark.authenticate": booleanConf,
  "spark.authenticate.enableSaslEncryption": booleanConf,
  "spark.authenticate.secret": { ...stringConf, literal: true },
  "spark.blockManager.port": portConf,
  "spark.driver.host": stringConf,
  "spark.driver.port": portConf,
  "spark.executor.heartbeatInterval": timeConf("ms", 1),
  "spark.io.encryption.enabled": { ...booleanConf, since: [2, 1] },
  "spark.network.crypto.authEngineVersion": { ...intRangeConf(1, 2), since: [3, 4] },
  "spark.network.crypto.cipher": stringConf,
  "spark.network.crypto.enabled": { ...booleanConf, since: [2, 2] },
  "spark.network.crypto.saslFallback": { ...booleanConf, since: [2, 2] },
  "spark.network.timeout": timeConf("s", 1),
  "spark.network.timeoutInterval": timeConf("ms"),
  "spark.port.maxRetries": intRangeConf(0),
  "spark.rpc.askTimeout": timeConf("s", 1),
  "spark.rpc.message.maxSize": intRangeConf(1, 2047),
  "spark.storage.blockManagerHeartbeatTimeoutMs": { ...timeConf("ms", 1), since: [3, 1] },
  "spark.storage.blockManagerSlaveTimeoutMs": timeConf("ms", 1),
} satisfies Record<string, KeySpec>;

const MESOS = {
  "spark.mesos.coarse": booleanConf,
  "spark.mesos.coarse.shutdownTimeout": timeConf("ms", 0),
  "spark.mesos.constraints": constraintsConf,
  "spark.mesos.containerizer": { ...enumConf("docker", "mesos"), since: [2, 1], before: [[3, 0], stringConf] },
  "spark.mesos.driver.failoverTimeout": { ...doubleConf(), since: [2, 3] },
  "spark.mesos.executor.docker.forcePullImage": { ...booleanConf, since: [2, 1], before: [[3, 0], stringConf] },
  "spark.mesos.executor.docker.image": stringConf,
  "spark.mesos.executor.docker.parameters": stringConf,
  "spark.mesos.executor.docker.portmaps": portMappingsConf,
  "spark.mesos.executor.docker.volumes": stringConf,
  "spark.mesos.executor.memoryOverhead": { ...intConf, expected: "a whole number of MiB, with no unit" },
  "spark.mesos.executor.secret.envkeys": { ...stringConf, since: [2, 3] },
  "spark.mesos.executor.secret.filenames": { ...stringConf, since: [2, 3] },
  "spark.mesos.executor.secret.names": { ...stringConf, since: [2, 3] },
  "spark.mesos.executor.secret.values": { ...stringConf, since: [2, 3] },
  "spark.mesos.extra.cores": intConf,
  "spark.mesos.fetcherCache.enable": { ...booleanConf, since: [2, 1] },
  "spark.mesos.gpus.max": { ...intConf, since: [2, 1] },
  "spark.mesos.mesosExecutor.cores": doubleConf(),
  "spark.mesos.network.labels": { ...labelsConf, since: [2, 3] },
  "spark.mesos.network.name": stringConf,
  "spark.mesos.principal": stringConf,
  "spark.mesos.principal.file": { ...stringConf, since: [2, 4] },
  "spark.mesos.rejectOfferDuration": { ...timeConf("s"), since: [2, 2] },
  "spark.mesos.rejectOfferDurationForReachedMaxCores": timeConf("s"),
  "spark.mesos.rejectOfferDurationForUnmetConstraints": timeConf("s"),
  "spark.mesos.secret": stringConf,
  "spark.mesos.secret.file": { ...stringConf, since: [2, 4] },
  "spark.mesos.task.labels": { ...labelsConf, since: [2, 2], before: [[2, 3], stringConf] },
} satisfies Record<string, KeySpec>;

const RESOURCES = {
  "spark.cores.max": { ...intRangeConf(1), literal: true },
  "spark.driver.cores": { ...intRangeConf(1), literal: true, before: [[3, 2], stringConf] },
  "spark.driver.memory": { ...heapSizeConf, literal: true },
  "spark.executor.cores": { ...intRangeConf(1), literal: true },
  "spark.executor.instances": intConf,
  "spark.executor.memory": { ...heapSizeConf, literal: true },
  "spark.executor.memoryOverhead": { ...bytesConf("m"), since: [2, 3] },
  "spark.executor.memoryOverheadFactor": { ...positiveConf, since: [3, 3] },
  "spark.memory.fraction": fractionConf,
  "spark.memory.offHeap.enabled": booleanConf,
  "spark.memory.offHeap.size": bytesConf("b"),
  "spark.memory.storageFraction": {
    ...doubleConf("from 0 to below 1", (value) => value >= 0 && value < 1),
    before: [[3, 0], doubleConf("from 0 to 1", (value) => value >= 0 && value <= 1)],
  },
  "spark.task.cpus": intRangeConf(1),
} satisfies Record<string, KeySpec>;

const DRIVER = {
  "spark.blacklist.enabled": { ...booleanConf, since: [2, 1] },
  "spark.blacklist.task.maxTaskAttemptsPerNode": { ...intRangeConf(1), since: [2, 1] },
  "spark.broadcast.compress": booleanConf,
  "spark.cleaner.periodicGC.interval": timeConf("s", 1),
  "spark.cleaner.referenceTracking": booleanConf,
  "spark.driver.defaultJavaOptions": { ...stringConf, since: [3, 0] },
  "spark.driver.extraClassPath": stringConf,
  "spark.driver.extraJavaOptions": stringConf,
  "spark.driver.maxResultSize": {
    ...bytesConf("b", { min: Number.NEGATIVE_INFINITY }),
    before: [[2, 4], bytesConf("b")],
  },
  "spark.eventLog.compress": booleanConf,
  "spark.eventLog.enabled": booleanConf,
  "spark.excludeOnFailure.enabled": { ...booleanConf, since: [3, 1] },
  "spark.excludeOnFailure.task.maxTaskAttemptsPerNode": { ...intRangeConf(1), since: [3, 1] },
  "spark.executor.defaultJavaOptions": { ...stringConf, since: [3, 0] },
  "spark.executor.extraJavaOptions": stringConf,
  "spark.extraListeners": stringConf,
  "spark.io.compression.codec": codecConf,
  "spark.kryo.referenceTracking": booleanConf,
  "spark.kryo.registrationRequired": booleanConf,
  "spark.kryoserializer.buffer": bytesConf("k", { below: 2048 }),
  "spark.kryoserializer.buffer.max": bytesConf("m", { below: 2048 }),
  "spark.kryoserializer.buffer.mb": doubleConf(),
  "spark.locality.wait": timeConf("ms"),
  "spark.log.level": {
    ...checkedStringConf("a level such as WARN", (value) =>
      /^(all|trace|debug|info|warn|error|fatal|off)$/i.test(value),
    ),
    since: [3, 5],
  },
  "spark.logConf": booleanConf,
  "spark.master": stringConf,
  "spark.rdd.compress": booleanConf,
  "spark.scheduler.minRegisteredResourcesRatio": doubleConf(),
  "spark.scheduler.mode": checkedStringConf("FIFO or FAIR", (value) => /^(fifo|fair)$/i.test(value)),
  "spark.serializer": classNameConf,
  "spark.speculation": booleanConf,
  "spark.submit.deployMode": { ...enumConf("client", "cluster"), literal: true },
  "spark.task.maxFailures": intConf,
  "spark.ui.enabled": booleanConf,
  "spark.ui.port": portConf,
  "spark.ui.retainedJobs": intConf,
  "spark.ui.retainedStages": intConf,
  "spark.ui.showConsoleProgress": booleanConf,
} satisfies Record<string, KeySpec>;

const TABLE = { ...ALLOCATION, ...SHUFFLE, ...NETWORK, ...MESOS, ...RESOURCES, ...DRIVER };

export type SparkKey = keyof typeof TABLE;
export const KNOWN_KEYS: ReadonlyMap<string, KeySpec> = new Map(Object.entries(TABLE));

export const DEFAULT_SPARK_VERSION: Version = { major: 3, minor: 5, patch: 0 };
export const ADD_ON_CLASS = "shuffleoperator.DriverGuard";

export function isReadBy(version: Version, name: string): boolean {
  const { since, until } = KNOWN_KEYS.get(name) ?? {};
  return (!since || atLeast(version, ...since)) && !(until && atLeast(version, ...until));
}

/** Undefined for a setting that is not in the table. */
export function findKeySpec(version: Version, name: string): KeySpec | undefined {
  const spec = KNOWN_KEYS.get(name);
  return spec?.before && !atLeast(version, ...spec.before[0]) ? { ...spec, ...spec.before[1] } : spec;
}
