/**
 * Spark's verdicts on settings files. `conf-verdicts.test.ts` holds the checker to them for every release, and
 * `test/real-spark/verdicts.test.ts` holds them to real Spark.
 */

import type { AgentSetup } from "../../../src/spark/conf/agent-setup.js";
import { checkSparkConf } from "../../../src/spark/conf/check.js";

/** Settings are separated by `; `, leave out `spark.`, and write `DA` for `dynamicAllocation`. */
export function confText(settings: string): string {
  return settings
    .split("; ")
    .map((line) => `spark.${line.replace("DA.", "dynamicAllocation.")}`)
    .join("\n");
}

export function checkText(content: string | Buffer, release = "3.5", setup?: AgentSetup) {
  const [major = 0, minor = 0] = release.split(".").map(Number);
  return checkSparkConf("conf", Buffer.from(content), { setup, version: { major, minor, patch: 0 } }).diagnostics;
}

export function listErrorCodes(settings: string, release: string, setup?: AgentSetup): string[] {
  return checkText(confText(settings), release, setup).flatMap(({ severity, code }) =>
    severity === "error" ? code : [],
  );
}

export const reference = (name: string) => `\${${name}}`;

const SERVICE = "shuffle.service.enabled true";
const DYNAMIC = `DA.enabled true; ${SERVICE}`;
const NO_SERVICE_OR_TRACKING = "DA.enabled true; DA.shuffleTracking.enabled false";
const STREAMING = "streaming.DA.enabled true";
const AUTHENTICATED = "authenticate true; authenticate.secret s";
const CRYPTO = `${AUTHENTICATED}; network.crypto.enabled true`;
const IMAGE = "mesos.executor.docker.image spark";
const SECRET = "mesos.executor.secret";

/** The error's code, and the first and last release that refuse the file. Other releases accept it. */
const REFUSED: readonly [settings: string, code: string, first?: string, last?: string][] = [
  ["master zk://127.0.0.1:2181/mesos", "bad-value"],
  ["master mesos:/127.0.0.1:5050", "bad-value"],
  ["master local[0]", "bad-value"],
  ["submit.deployMode Client", "bad-value"],
  ["scheduler.mode ROUND_ROBIN", "bad-value"],
  ["serializer kryo", "bad-value"],
  ["shuffle.manager hash", "bad-value"],
  ["blockManager.port 80", "bad-value"],
  ["rpc.message.maxSize 2048", "bad-value"],
  ["kryoserializer.buffer.max 2g", "bad-value"],

  ["executor.memory 1.5g", "bad-value"],
  ["executor.memory 2GiB", "bad-value"],
  ["executor.memory 4096", "bad-value"],
  ["executor.memory 449m", "bad-value"],
  [`executor.memory ${reference("env:HEAP")}`, "bad-value"],
  ["mesos.executor.memoryOverhead 1g", "bad-value"],
  ["memory.fraction 1.1", "bad-value"],
  ["memory.storageFraction 1", "bad-value", "3.0"],
  ["memory.offHeap.enabled true", "missing-setting"],
  [`${DYNAMIC}; executor.cores 1; task.cpus 2`, "too-few-resources"],
  ["task.resource.gpu.amount 1", "too-few-resources", "3.0"],
  ["executor.resource.gpu.amount 1; task.resource.gpu.amount 2", "too-few-resources", "3.0"],
  ["driver.cores 0.5", "bad-value", "3.2"],
  ["driver.maxResultSize -1", "bad-value", "2.0", "2.3"],
  ["driver.maxResultSize 1.5g", "bad-value"],
  ["io.compression.codec gzip", "bad-value"],
  ["executor.instances 0", "bad-value", "2.3"],
  [`${DYNAMIC}; executor.instances 0`, "bad-value", "2.3", "2.3"],
  ["blacklist.enabled true; task.maxFailures 2", "too-few-attempts", "2.2"],
  ["excludeOnFailure.enabled true; blacklist.task.maxTaskAttemptsPerNode 4", "too-few-attempts", "3.1"],

  ["driver.extraJavaOptions -Xmx2g", "refused-option"],
  ["driver.extraJavaOptions -Downer=o'neil", "refused-option"],
  ["driver.defaultJavaOptions -Xmx2g", "refused-option", "3.0"],
  ["executor.extraJavaOptions -Xmx2g", "refused-option"],
  ["executor.extraJavaOptions -Dopts=-Dspark.a", "refused-option"],

  ["DA.enabled true", "no-shuffle-keeper", "2.0", "3.3"],
  [NO_SERVICE_OR_TRACKING, "no-shuffle-keeper"],
  ["DA.enabled true; DA.shuffleTracking.enabled true", "no-shuffle-keeper", "2.0", "2.4"],
  [`${NO_SERVICE_OR_TRACKING}; shuffle.sort.io.plugin.class example.RemoteStorage`, "no-shuffle-keeper", "2.0", "3.4"],
  [
    `${NO_SERVICE_OR_TRACKING}; shuffle.sort.io.plugin.class org.apache.spark.shuffle.sort.io.LocalDiskShuffleDataIO`,
    "no-shuffle-keeper",
  ],
  [
    `${NO_SERVICE_OR_TRACKING}; decommission.enabled true; storage.decommission.shuffleBlocks.enabled true`,
    "no-shuffle-keeper",
    "2.0",
    "3.0",
  ],
  [`${DYNAMIC}; DA.minExecutors 6; DA.maxExecutors 5`, "min-above-max"],
  [`${DYNAMIC}; DA.maxExecutors 0`, "bad-value"],
  [`${DYNAMIC}; DA.maxExecutors ${reference("MAX")}`, "bad-value"],
  [`${DYNAMIC}; DA.executorIdleTimeout 0`, "bad-value", "2.0", "2.2"],
  [`${DYNAMIC}; DA.cachedExecutorIdleTimeout infinity`, "bad-value"],
  [`${DYNAMIC}; DA.schedulerBacklogTimeout 500ms`, "bad-value"],
  [`${DYNAMIC}; DA.executorAllocationRatio 1.5`, "bad-value", "2.4"],
  [`${DYNAMIC}; ${STREAMING}`, "two-allocators"],
  [`${DYNAMIC}; ${STREAMING}; mesos.coarse false`, "two-allocators"],
  [`${STREAMING}; executor.instances 2`, "two-allocators", "2.0", "2.3"],
  [`${STREAMING}; streaming.DA.scalingUpRatio 0.2`, "ratios-crossed"],
  [`${STREAMING}; streaming.DA.minExecutors 6; streaming.DA.maxExecutors 5`, "min-above-max"],

  ["network.timeout 59", "short-timeout", "3.0"],
  ["executor.heartbeatInterval 120s", "short-timeout", "2.3"],
  ["executor.heartbeatInterval 10000", "short-timeout", "2.3", "2.3"],
  ["network.timeoutInterval 121s", "short-timeout", "3.0"],
  ["storage.blockManagerSlaveTimeoutMs 600", "short-timeout", "3.0"],
  ["storage.blockManagerHeartbeatTimeoutMs 30s", "short-timeout", "3.1"],
  ["storage.blockManagerSlaveTimeoutMs 60s; executor.heartbeatInterval 90s", "short-timeout", "3.0"],

  ["authenticate true", "missing-setting"],
  ["authenticate true; master local", "missing-setting", "2.0", "2.3"],
  ["network.crypto.enabled true", "missing-setting", "2.2"],
  ["authenticate.enableSaslEncryption true", "missing-setting", "2.2"],
  ["io.encryption.enabled true", "not-on-mesos", "2.1"],

  ["mesos.secret s", "missing-setting"],
  ["mesos.constraints rack", "bad-value"],
  ["mesos.constraints rack:a;", "bad-value"],
  ["mesos.constraints rack:a;rack:b", "bad-value"],
  ["mesos.constraints hostname:UNLIKE:a", "bad-value"],
  ["mesos.task.labels team=etl", "bad-value", "2.3"],
  ["mesos.task.labels team:", "bad-value", "2.3"],
  ["mesos.network.name overlay; mesos.network.labels a", "bad-value", "2.3"],
  [`${IMAGE}; mesos.executor.docker.portmaps http:80`, "bad-value"],
  [`${SECRET}.names a; ${SECRET}.values b`, "bad-secrets", "2.3"],
  [`${SECRET}.names a,b; ${SECRET}.envkeys A`, "bad-secrets", "2.3"],
  [`${SECRET}.filenames a`, "bad-secrets", "2.3"],
];

/** Near neighbours of the files above, which every release accepts. */
const ACCEPTED: readonly string[] = [
  "app.name plain",
  "master local[*]",
  "scheduler.mode fair",
  "shuffle.manager tungsten-sort",
  "kryoserializer.buffer.max 2047m",
  "ui.enabled false; ui.port 80",
  "executor.memory 450m",
  "executor.memory 2GB",
  "memory.fraction .5d",
  "memory.offHeap.enabled true; memory.offHeap.size 1g",
  "executor.cores 2; task.cpus 2",
  "task.cpus 2",
  "executor.resource.gpu.amount 1; task.resource.gpu.amount 1",
  "task.maxFailures 1",
  "blacklist.enabled true; task.maxFailures 3",
  "executor.defaultJavaOptions -Dspark.team=a",
  `driver.extraJavaOptions -Dspark.team=a -Downer="o'neil"`,
  DYNAMIC,
  `${DYNAMIC}; DA.minExecutors 5; DA.maxExecutors 5; DA.initialExecutors 1`,
  "DA.minExecutors 6; DA.maxExecutors 5",
  "DA.executorIdleTimeout soon",
  "streaming.DA.scalingUpRatio 0.2",
  `${NO_SERVICE_OR_TRACKING}; master local`,
  `${NO_SERVICE_OR_TRACKING}; mesos.coarse false`,
  "network.timeout 60",
  "network.timeout 30s; network.timeoutInterval 30s",
  "network.timeout 30s; storage.blockManagerSlaveTimeoutMs 60s",
  `${AUTHENTICATED}; network.crypto.enabled true`,
  "io.encryption.enabled true; master local",
  "mesos.constraints rack; master local",
  "mesos.principal p; mesos.secret s",
  "mesos.constraints rack:a,b;gpu:",
  "mesos.task.labels team:etl,url:http\\\\://a",
  "mesos.mesosExecutor.cores CORES",
  "mesos.executor.docker.portmaps http:80",
  `${IMAGE}; mesos.executor.docker.portmaps 8080:80:tcp,http`,
  `${SECRET}.names a,b; ${SECRET}.envkeys A,B`,
];

/** Whether the service, with the first settings, registers an executor with the second. */
export const REGISTRATIONS: readonly [service: string, executors: readonly [string, boolean][]][] = [
  [
    "authenticate false",
    [
      ["authenticate false", true],
      [AUTHENTICATED, false],
    ],
  ],
  [
    AUTHENTICATED,
    [
      ["authenticate false", false],
      ["authenticate true; authenticate.secret other", false],
      [AUTHENTICATED, true],
      [CRYPTO, true],
      [`${CRYPTO}; network.crypto.saslFallback false`, false],
    ],
  ],
  [
    `${AUTHENTICATED}; network.sasl.serverAlwaysEncrypt true; network.crypto.saslFallback false`,
    [
      [AUTHENTICATED, false],
      [`${AUTHENTICATED}; authenticate.enableSaslEncryption true`, true],
      [CRYPTO, false],
    ],
  ],
  [
    `${CRYPTO}; network.sasl.serverAlwaysEncrypt true`,
    [
      [AUTHENTICATED, false],
      [CRYPTO, true],
    ],
  ],
  [
    `${CRYPTO}; network.crypto.saslFallback false; network.crypto.authEngineVersion 2`,
    [
      [`${AUTHENTICATED}; network.crypto.authEngineVersion 2`, false],
      [CRYPTO, false],
      [`${CRYPTO}; network.crypto.authEngineVersion 2`, true],
    ],
  ],
];

/** What makes the service of the shipped descriptor run with `settings`. */
export function serviceEnv(settings: string): Record<string, string> {
  return { SPARK_DAEMON_JAVA_OPTS: confText(settings).replace(/^(\S+) (.*)\n?/gm, "-D$1=$2 ") };
}

/** Releases are compared as text, which holds while their numbers have one digit. */
export function verdictsFor(release: string): { settings: string; code?: string }[] {
  return [
    ...REFUSED.map(([settings, code, first = "2.0", last = "9.9"]) => ({
      settings,
      code: first <= release && release <= last ? code : undefined,
    })),
    ...ACCEPTED.map((settings) => ({ settings })),
  ];
}
