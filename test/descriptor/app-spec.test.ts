import { expect, test } from "vitest";
import { getAppSpec } from "../../src/descriptor/app-spec.js";
import type { JsonObject } from "../../src/descriptor/types.js";
import { SHIPPED, shipped, WEB } from "./support.js";

const MESOS = "bin/spark-class org.apache.spark.deploy.mesos.MesosExternalShuffleService";
const PLAIN = "bin/spark-class org.apache.spark.deploy.ExternalShuffleService";

test("a bare app has Marathon's defaults, and states no strategy", () => {
  expect(getAppSpec(WEB)).toEqual({
    ...{ cpus: 1, mem: 128, disk: 0, gpus: 0, fixedPorts: [], dynamicPorts: 1, constraints: [], labels: {} },
    ...{ uniquePerHost: false, layout: "single", healthCheck: "none" },
  });
});

test("the shipped service survives a restart, and two leave room for the cleaner in the reservation", () => {
  const spec = getAppSpec(SHIPPED);
  expect(spec).toMatchObject({ fixedPorts: [7337], dynamicPorts: 0, uniquePerHost: true, healthCheck: "mesos" });
  expect(spec.service).toEqual({
    kind: "plain",
    port: 7337,
    localDirs: ["/var/lib/spark/local"],
    survivesRestart: true,
  });
  expect(2 - 2 * spec.cpus).toBeCloseTo(0.2);
  expect(2048 - 2 * spec.mem).toBe(192);
  expect(getAppSpec(shipped({}, { SHUFFLE_LOCAL_DIRS: "/a,/b/" })).service?.localDirs).toEqual(["/a", "/b"]);
});

test.each<[JsonObject, number[], number]>([
  [{ portDefinitions: [] }, [], 0],
  [{ portDefinitions: [{ port: 7337 }] }, [], 1],
  [{ ports: [7337, 0], requirePorts: true }, [7337], 1],
  [{ container: { docker: { image: "a", network: "BRIDGE", portMappings: [{ hostPort: 80 }, {}] } } }, [80], 1],
  [{ networks: [{ name: "overlay" }], container: { type: "MESOS", portMappings: [{ containerPort: 80 }] } }, [], 0],
  [{ container: null, ipAddress: null, ports: [1], portDefinitions: [{ port: 1 }], requirePorts: true }, [1], 0],
])("the host ports of %j", (fields, fixedPorts, dynamicPorts) => {
  expect(getAppSpec({ ...WEB, ...fields })).toMatchObject({ fixedPorts, dynamicPorts });
});

test("a response of Marathon 1.4 gives the same spec as the descriptor", () => {
  const spec = getAppSpec({ ...WEB, constraints: [["hostname", "UNIQUE", ""]], args: null, readinessChecks: [] });
  expect(spec).toMatchObject({ uniquePerHost: true, healthCheck: "none" });
  expect(spec.constraints).toEqual([{ field: "hostname", operator: "UNIQUE" }]);
});

test.each<[JsonObject, object | undefined]>([
  [
    { cmd: MESOS, env: { SPARK_SHUFFLE_OPTS: "-Dspark.local.dir=/a" } },
    { kind: "mesos", port: 7337, survivesRestart: false },
  ],
  [{ cmd: `SPARK_SHUFFLE_OPTS="-Dspark.shuffle.service.port=$PORT0" ${MESOS}` }, { port: 7339 }],
  [{ cmd: MESOS, env: { SPARK_CONF_DIR: "/etc/spark" } }, { port: 7339 }],
  [{ cmd: "su spark -c 'sbin/start-mesos-shuffle-service.sh'" }, { kind: "mesos" }],
  [
    { cmd: `/opt/mesos/${PLAIN}`, env: { SPARK_DAEMON_JAVA_OPTS: "-Dspark.local.dir=/a" } },
    { kind: "plain", survivesRestart: true },
  ],
  [{ cmd: `spark-2.4.8/${PLAIN}`, env: { SPARK_SHUFFLE_OPTS: "-Dspark.local.dir=/a" } }, { survivesRestart: false }],
  [
    { cmd: PLAIN, env: { SPARK_SHUFFLE_OPTS: "-Dspark.local.dir=/a -Dspark.shuffle.service.db.enabled=false" } },
    { survivesRestart: false },
  ],
  [{ cmd: "echo start-mesos-shuffle-service.sh" }, undefined],
  [{ cmd: "spark-submit --conf spark.shuffle.service.enabled=true job.py" }, undefined],
])("the service of %j", (fields, expected) => {
  const { service } = getAppSpec({ id: "/a", portDefinitions: [{ port: 7339 }], requirePorts: true, ...fields });
  expect(service).toEqual(expected && expect.objectContaining(expected));
});

test.each([
  ["/var/lib/spark", true],
  ["scratch", false],
])("in an image, a database on a volume from %s", (hostPath, survivesRestart) => {
  const volumes = [{ containerPath: "/var/lib/spark", hostPath, mode: "RW" }];
  const { service } = getAppSpec(shipped({ container: { type: "MESOS", docker: { image: "spark" }, volumes } }));
  expect(service).toMatchObject({ survivesRestart });
});
