import { describe, expect, test } from "vitest";
import type { AgentSetup } from "../../../src/spark/conf/agent-setup.js";
import { checkText, confText, reference } from "./verdicts.js";

const SETUP: AgentSetup = {
  services: [
    { id: "/plain", port: 7337, kind: "plain", settings: new Map(), dirs: ["/data/1", "/data/2"] },
    { id: "/old", port: 7338, kind: "mesos", settings: new Map(), version: { major: 2, minor: 4, patch: 8 } },
  ],
  unrecognisedFleets: [],
  cleanerRoots: ["/data/1"],
};

/** Returns `LINE SEVERITY CODE` for each diagnostic. */
function check(settings: string, release?: string, setup?: AgentSetup): string {
  return checkText(confText(settings), release, setup)
    .map(({ line, severity, code }) => `${line} ${severity} ${code}`)
    .join(", ");
}

const DYNAMIC = "DA.enabled true; DA.cachedExecutorIdleTimeout 1h";
const SERVICE = "shuffle.service.enabled true";
const OLD = "local.dir /data/1; shuffle.service.port 7338; shuffle.useOldFetchProtocol true";
const IMAGE = `${SERVICE}; local.dir /data/1; mesos.executor.docker.image spark`;

test.each([
  ["DA.enabled FALSE  ", ""],
  ["DA.enabled yes", "1 error bad-value"],
  ["DA.enabled false\u00a0", "1 error bad-value"],
  ["DA.enabled\u00a0true", "1 warning odd-character"],
  ["DA.minExecutor 1", "1 warning misspelt"],
  ["es.port 9200", ""],
  ["local.dirs /data", "1 warning misspelt"],
  ["DA.minExecutors x; DA.minExecutors 1; DA.minExecutors 1", "1 warning overridden"],
  ["local.dir C:\\users", "1 error bad-escape"],
  ['local.dir "/data"', "1 warning literal-text"],
  ["local.dir /data # fast", "1 warning literal-text"],
  ["shuffle.service.index.cache.entries 9", "1 warning wrong-version"],
  ["DA.minExecutors 6; DA.maxExecutors 5", "1 warning min-above-max"],
  ["DA.maxExecutors 0", "1 warning bad-value"],
  [`DA.enabled ${reference("env:ON")}; DA.maxExecutors 0`, "2 warning bad-value"],
  [`${DYNAMIC}; ${SERVICE}; mesos.coarse false`, "4 warning fine-grained"],
  ["streaming.DA.enabled true; mesos.coarse false", "2 warning fine-grained"],
  ["mesos.coarse false", ""],
  [`${DYNAMIC}; ${SERVICE}; mesos.coarse false; master yarn`, ""],
  ["driver.memory 4gb", "1 error bad-value"],
  ["driver.memory 4gb; submit.deployMode cluster", ""],
  ["executor.defaultJavaOptions -Xmx2g", "1 error refused-option"],
  ["executor.defaultJavaOptions -Xmx2g; master yarn", ""],
  ["authenticate true; master yarn", ""],
  ["network.timeout 60", ""],
  ["network.timeout 59", "1 error short-timeout"],
  ["executor.heartbeatInterval 120", ""],
  ["executor.heartbeatInterval 120s", "1 error short-timeout"],
  [`${SERVICE}; DA.enabled true`, "2 warning cached-for-ever"],
  [`${SERVICE}; DA.enabled true; DA.cachedExecutorIdleTimeout 2147483647`, "3 warning cached-for-ever"],
  [`${DYNAMIC}; ${SERVICE}; streaming.blockInterval 1s`, "4 warning streaming"],
  [`${DYNAMIC}; ${SERVICE}; streaming.DA.enabled true`, "4 error two-allocators"],
  ["streaming.DA.enabled true; streaming.DA.scalingUpRatio 0.2", "2 error ratios-crossed"],
  [`${SERVICE}; master k8s://api`, "1 warning no-service"],
  ["executor.extraJavaOptions -ea -Dcom.sun.management.jmxremote.port=9010", "1 warning fixed-port"],
  ["executor.defaultJavaOptions '-Dcom.sun.management.jmxremote.rmi.port=9010'", "1 warning fixed-port"],
  ["executor.extraJavaOptions -Dcom.sun.management.jmxremote.port=0", ""],
  ["executor.extraJavaOptions -agentlib:jdwp=transport=dt_socket,server=y,address=*:5005", "1 warning fixed-port"],
  ["executor.extraJavaOptions -agentlib:jdwp=transport=dt_socket,server=n,address=ide:5005", ""],
  ["executor.extraJavaOptions -javaagent:/exporter.jar=8090:/rules.yml", "1 warning fixed-port"],
  ["executor.extraJavaOptions -javaagent:/jolokia.jar=host=::,port=8778", "1 warning fixed-port"],
  ["executor.extraJavaOptions -Dcom.sun.management.jmxremote.port=9010; master k8s://api", ""],
  ["driver.extraJavaOptions -Dcom.sun.management.jmxremote.port=9010", ""],
  ["executor.extraJavaOptions -Xmx4g", "1 error refused-option"],
  ["blockManager.port 31000", "1 warning fixed-port"],
  [`${SERVICE}; mesos.network.name overlay`, "2 warning container-network"],
  [`${SERVICE}; mesos.executor.docker.parameters a=b,network=bridge`, "2 warning container-network"],
  [`${SERVICE}; mesos.executor.docker.parameters network=host`, ""],
  [IMAGE, "3 error unmounted-dir"],
  [`${IMAGE}; mesos.executor.docker.volumes /data/:/data:rw`, ""],
  [`${IMAGE}; mesos.executor.docker.volumes /mnt:/data:rw`, "4 error unmounted-dir"],
  [`${IMAGE}; mesos.executor.docker.volumes /data:/data:ro`, "4 error unmounted-dir"],
  ["extraListeners a.B, shuffleoperator.DriverGuard", "1 warning add-on-jar"],
])("%s: %j", (settings, expected) => {
  expect(check(settings)).toBe(expected);
});

test.each([
  ["DA.minExecutors -1", "1 error bad-value"],
  ["DA.maxExecutors 0", "1 error bad-value"],
  ["DA.maxExecutors 2147483648", "1 error bad-value"],
  ["DA.minExecutors 5; DA.maxExecutors 5", ""],
  ["DA.minExecutors 6; DA.maxExecutors 5", "1 error min-above-max"],
  ["DA.minExecutors 6; DA.initialExecutors 5", "2 warning initial-below-min"],
  [`n 6; DA.minExecutors ${reference("spark.n")}; DA.maxExecutors 5`, "2 error min-above-max"],
  [`DA.minExecutors ${reference("env:N")}; DA.maxExecutors 5`, ""],
  [`n ${reference("spark.n").repeat(9)}; DA.minExecutors ${reference("spark.n")}`, ""],
  ["DA.executorAllocationRatio 1.5", "1 error bad-value"],
  ["DA.executorIdleTimeout 2MIN", ""],
  ["DA.executorIdleTimeout 0", ""],
  ["DA.executorIdleTimeout 1.5h", "1 error bad-value"],
  ["DA.executorIdleTimeout 60 s", "1 error bad-value"],
  ["DA.schedulerBacklogTimeout 500ms", "1 error bad-value"],
])("with dynamic allocation, %s: %j", (settings, expected) => {
  expect(check(`${settings}; ${DYNAMIC}; ${SERVICE}`)).toBe(expected);
});

test.each([
  ["2.4", "", "1 error no-shuffle-keeper"],
  ["2.4", "; DA.shuffleTracking.enabled true", "1 error no-shuffle-keeper, 3 warning wrong-version"],
  ["3.0", "; DA.shuffleTracking.enabled true", ""],
  ["3.3", "", "1 error no-shuffle-keeper"],
  ["3.3", "; master local[4]", ""],
  ["3.4", "", "1 warning implicit-tracking"],
  ["3.4", "; master k8s://api", ""],
  ["3.5", "; DA.shuffleTracking.enabled false", "1 error no-shuffle-keeper"],
  ["3.3", "; decommission.enabled true; storage.decommission.shuffleBlocks.enabled true", ""],
])("dynamic allocation with no service, on Spark %s%s: %j", (release, more, expected) => {
  expect(check(DYNAMIC + more, release)).toBe(expected);
});

test.each([
  ["local.dir /data/1/", ""],
  ["local.dir /data/1; shuffle.service.port 7339", "3 error unserved-port"],
  ["local.dir /data/1; shuffle.service.port 7338", "3 error old-service"],
  ["local.dir /data/1, /data/2", "2 warning unswept-dir"],
  ["local.dir /data/1/team", "2 warning unswept-dir"],
  ["local.dir /data/10", "2 error unserved-dir"],
  ["local.dir /data/1/../3", "2 error unserved-dir"],
  ["app.name default-dir", "1 error unserved-dir"],
  ["executor.extraJavaOptions -Djava.io.tmpdir=/data/1/{{APP_ID}}/{{EXECUTOR_ID}}", ""],
  ["local.dir /data/1; executorEnv.SPARK_LOCAL_DIRS /scratch", "3 error unserved-dir"],
  [`local.dir ${reference("env:SCRATCH")}`, "2 warning literal-text, 2 error unserved-dir"],
  ["local.dir /data/1; shuffle.manager example.Manager", ""],
  [`${OLD}; shuffle.manager example.Manager`, "5 error old-service"],
  [`${OLD}; shuffle.manager org.apache.spark.shuffle.sort.SortShuffleManager`, ""],
  ["local.dir /data/1; authenticate true; authenticate.secret s", "3 warning auth-mismatch"],
  ["master yarn; shuffle.service.port 7339", ""],
  ["master spark://master:7077", ""],
  ["yarn.queue etl", ""],
  ["yarn.queue etl; master mesos://master:5050", "1 error unserved-dir"],
])("against the fleets, %s: %j", (settings, expected) => {
  expect(check(`${SERVICE}; ${settings}`, "3.5", SETUP)).toBe(expected);
});

test.each([
  ["2.2", 7338, "network.timeout 600", "4 error files-deleted"],
  ["2.3", 7338, "network.timeout 10000", "4 error files-deleted"],
  ["2.3", 7338, "network.timeout 30000", "4 warning files-deleted"],
  ["2.3", 7338, "network.timeout 120000", ""],
  ["2.2", 7338, "network.timeout 600s", ""],
  ["2.2", 7338, "network.timeout 600; storage.blockManagerSlaveTimeoutMs 600s", ""],
  ["2.2", 7337, "network.timeout 600", ""],
  ["2.4", 7338, "network.timeout 600", ""],
  ["2.4", 7338, "storage.blockManagerSlaveTimeoutMs 600", "4 error files-deleted"],
  ["2.4", 7338, "executor.heartbeatInterval 120s; network.timeout 600s", "4 warning files-deleted"],
  ["2.4", 7337, "executor.heartbeatInterval 120s; network.timeout 600s", ""],
])("what deletes a live application's files, on Spark %s and port %d with %s: %j", (release, port, more, expected) => {
  expect(check(`${SERVICE}; local.dir /data/1; shuffle.service.port ${port}; ${more}`, release, SETUP)).toBe(expected);
});

test("a bare timeout is only a warning while the service's class is unknown", () => {
  expect(checkText(confText(`${SERVICE}; network.timeout 600`), "2.2")).toMatchObject([
    { severity: "warning", message: expect.stringContaining("write 600s") },
  ]);
});

test.each([
  ["master mesos://master:5050", "1 error no-mesos"],
  ["app.name etl", "1 warning no-mesos"],
  ["master yarn", ""],
  ["master yarn-client", "1 error bad-value"],
])("on Spark 4, %s: %j", (settings, expected) => {
  expect(check(settings, "4.0")).toBe(expected);
});

describe("encodings", () => {
  const codes = (content: string | Buffer) => checkText(content).map(({ code }) => code);
  const text = "\ufeffspark.dynamicAllocation.enabled x\r\n";

  test("a byte-order mark matters only before a setting", () => {
    expect(codes(text)).toEqual(["encoding", "bad-value"]);
    expect(codes("\ufeff# defaults\nspark.app.name x")).toEqual([]);
  });

  test("UTF-16 is an error, and the rest is still checked", () => {
    expect(codes(Buffer.from(text, "utf16le"))).toEqual(["encoding", "bad-value"]);
    expect(codes(Buffer.from(text, "utf16le").swap16())).toEqual(["encoding", "bad-value"]);
  });
});

test("says what is wrong with a value, and how to fix it", () => {
  expect(checkText("\n  spark.shuffle.service.port 7337 # blue")).toMatchObject([
    {
      line: 2,
      column: 3,
      message:
        'spark.shuffle.service.port must be a whole number from 1 to 65535, not "7337 # blue"; ' +
        "a comment after a value is part of the value, so give it a line of its own",
    },
  ]);
});

test("warns of a file with no setting", () => {
  expect(checkText("# spark.master yarn\n")).toMatchObject([{ code: "empty" }]);
});

test("quotes no secret", () => {
  const found = checkText(
    "spark.authenticate.secret hunter1\nspark.authenticate.secret\nhunter2\n" +
      "spark.executor.extraJavaOptions -Dspark.key=hunter3 -javaagent:/a.jar=password=hunter4,port=8778\n" +
      "spark.master zk://user:hunter5@zk:2181/mesos",
  );
  expect(found.map(({ code }) => code)).toEqual([
    "overridden",
    "not-spark",
    "refused-option",
    "fixed-port",
    "bad-value",
  ]);
  expect(JSON.stringify(found)).not.toContain("hunter");
});
