import { describe, expect, test } from "vitest";
import type { JsonObject } from "../../src/descriptor/types.js";
import { codesOf, read, readFiles, SHIPPED, SHIPPED_TEXT, shipped, UNIQUE, WEB } from "./support.js";

const PLAIN = "/opt/spark/bin/spark-class org.apache.spark.deploy.ExternalShuffleService";
const MESOS_SCRIPT = "/opt/spark/sbin/start-mesos-shuffle-service.sh";
const FOREGROUND = { SPARK_NO_DAEMONIZE: "1" };
const DATABASE = { SPARK_SHUFFLE_OPTS: "-Dspark.local.dir=/data/spark" };
const PER_AGENT = { SHUFFLE_OPERATOR_LAYOUT: "per-agent" };
const NEVER = { minimumHealthCapacity: 1, maximumOverCapacity: 0 };
const DOCKER = { docker: { image: "spark" } };
const volume = (fields: JsonObject) => ({ type: "MESOS", volumes: [{ containerPath: "data", ...fields }] });

describe("what Marathon would refuse", () => {
  test.each<[string, JsonObject]>([
    ["id", { id: "/Web_1" }],
    ["id", { id: "/" }],
    ["id", { id: "/a/tasks" }],
    ["id", { dependencies: ["/a b"] }],
    ["command", { cmd: undefined }],
    ["command", { args: ["sleep"] }],
    ["command", { cmd: "" }],
    ["type", { instances: 1.5 }],
    ["type", { ports: [70_000] }],
    ["type", { acceptedResourceRoles: [] }],
    ["type", { upgradeStrategy: { minimumHealthCapacity: 0.5 } }],
    ["type", { unreachableStrategy: "never" }],
    ["type", { healthChecks: [{ protocol: "tcp" }] }],
    ["type", { constraints: ["hostname:UNIQUE"] }],
    ["secret", { env: { A: { secret: "a" } } }],
    ["container", { container: {} }],
    ["container", { container: { type: "MESOS", docker: { image: "a", network: "HOST" } } }],
    ["container", { container: DOCKER, gpus: 1 }],
    ["volume", { container: volume({ hostPath: "/data" }) }],
    ["volume", { container: volume({ mode: "RW" }) }],
    ["volume", { container: volume({ mode: "RW", persistent: { size: 1 } }), unreachableStrategy: {} }],
    ["conflict", { uris: ["a"], fetch: [{ uri: "b" }] }],
    ["conflict", { ports: [1], portDefinitions: [{ port: 2 }] }],
    ["conflict", { networks: [{ mode: "host" }], ipAddress: {} }],
    ["conflict", { mem: 256, resourceLimits: { mem: 128 } }],
    ["conflict", { unreachableStrategy: { inactiveAfterSeconds: 9, expungeAfterSeconds: 1 } }],
    ["port", { ports: [80, 80] }],
    ["port", { portDefinitions: [{ name: "Web" }] }],
    ["health-check", { portDefinitions: [], healthChecks: [{ protocol: "TCP" }] }],
    ["health-check", { healthChecks: [{ protocol: "COMMAND" }] }],
    ["health-check", { healthChecks: [{ protocol: "MESOS_TCP" }, { protocol: "MESOS_HTTP" }] }],
    ["health-check", { readinessChecks: [{}] }],
    ["constraint", { constraints: [["hostname", "unique"]] }],
    ["constraint", { constraints: [["hostname", "UNIQUE", ""]] }],
    ["constraint", { constraints: [["rack", "MAX_PER"]] }],
    ["constraint", { constraints: [["rack", "IS", "a b"]] }],
    ["constraint", { constraints: [["rack"]] }],
  ])("%s: %j", (code, fields) => {
    expect(codesOf(read({ ...WEB, ...fields }))).toEqual([`error ${code}`]);
  });
});

describe("keys", () => {
  test.each<[JsonObject, string, string]>([
    [{ minimumHealthCapacity: 0.5 }, "error", 'is not an app field; it belongs inside "upgradeStrategy"'],
    [{ container: { ...DOCKER, forcePullImage: true } }, "error", 'it belongs inside "container.docker"'],
    [{ container: { ...DOCKER, env: {} } }, "error", "it belongs at the top of the app"],
    [{ healthCheck: [] }, "warning", 'did you mean "healthChecks"?'],
    [{ portDefinitions: [{ protocl: "tcp" }] }, "warning", 'did you mean "protocol"?'],
    [{ name: "web" }, "warning", "Marathon ignores it"],
    [{ constructor: "x" }, "warning", "Marathon ignores it"],
    [{ env: { HOME: "{{ home }}" } }, "warning", "render the template"],
  ])("%j", (fields, severity, advice) => {
    expect(read({ ...WEB, ...fields }).diagnostics).toMatchObject([
      { severity, message: expect.stringContaining(advice) },
    ]);
  });

  test("comment keys, and placeholders that are filled in at run time, pass", () => {
    const app = { ...WEB, _comment: "x", $schema: "y", cmd: "run /tmp/{{APP_ID}} '{{.Name}}' $HOME" };
    expect(read(app).diagnostics).toEqual([]);
  });
});

describe("patterns", () => {
  const lint = (pattern: string, fleet: boolean) =>
    read({ ...WEB, constraints: [...(fleet ? UNIQUE : []), ["hostname", "LIKE", pattern]] });

  test.each(["agent-\\d{1,3}\\.example\\.test", "(?i)a|b", "[^{]+", "\\Qa(\\E", "\\p{L}+"])(
    "%s suits any app",
    (pattern) => {
      expect(codesOf(lint(pattern, true))).toEqual([]);
    },
  );

  test.each(["(?!bad).*", "(a)\\1", "a*+", "a{2}{3}", "[a[b]{]", "(?<=a)b", "[a-z&&[^b]]"])(
    "%s suits Java, but not a fleet",
    (pattern) => {
      expect(codesOf(lint(pattern, false))).toEqual([]);
      expect(lint(pattern, true).diagnostics).toMatchObject([
        { severity: "error", code: "fleet-pattern", message: expect.stringContaining("UNLIKE") },
      ]);
    },
  );

  test.each(["*", "*.example.test", "(a", "a)", "[a", "(?!a", "a\\", "agent-{a,b}", "[z-a]"])(
    "%s suits none",
    (pattern) => {
      expect(codesOf(lint(pattern, false))).toEqual(["error constraint"]);
    },
  );
});

describe("fleets", () => {
  test("the shipped descriptor, its copy for 7338 and a portless UNIQUE app pass together", () => {
    const cleaner = { id: "/cleaner", cmd: "shuffle-operator clean", constraints: UNIQUE, portDefinitions: [] };
    const copy = SHIPPED_TEXT.replaceAll("7337", "7338");
    const revision = readFiles({
      "a.json": SHIPPED_TEXT,
      "b.json": copy,
      "c.json": { ...cleaner, upgradeStrategy: NEVER },
    });
    expect(revision.diagnostics).toEqual([]);
    expect(revision.descriptors).toHaveLength(3);
  });

  test.each([NEVER, { minimumHealthCapacity: 0.5, maximumOverCapacity: 1 }])(
    "the strategy %j only sets the pace, so it is no finding",
    (upgradeStrategy) => {
      expect(codesOf(read(shipped({ upgradeStrategy })))).toEqual([]);
    },
  );

  test("a Marathon-level health check is reported only if Marathon itself deploys the service", () => {
    const app = shipped({ healthChecks: [{ protocol: "TCP" }] });
    expect(codesOf(read(app))).toEqual([]);
    const plain = readFiles({ "a.json": { ...app, instances: 2 } }, [app.id]);
    expect(codesOf(plain)).toContain("warning marathon-health-check");
  });

  test("two fleets cannot share a port, even one that only the command names", () => {
    const copy = shipped({ id: "/copy", portDefinitions: [{ port: 7338 }] }, { SHUFFLE_LOCAL_DIRS: "/other" });
    expect(codesOf(readFiles({ "a.json": SHIPPED, "b.json": copy }))).toEqual([
      "warning port-mismatch",
      "error shared-port",
    ]);
  });

  test("two fleets cannot share a recovery database", () => {
    const copy = SHIPPED_TEXT.replaceAll("7337", "7338").replace("db-$SHUFFLE_PORT", "db-7337/");
    expect(codesOf(readFiles({ "a.json": SHIPPED, "b.json": copy }))).toEqual(["error shared-database"]);
  });

  test.each([
    [["pool", "CLUSTER", "a"], ["pool", "IS", "b"], []],
    [["pool", "LIKE", "a.*"], ["pool", "UNLIKE", "a.*"], []],
    [
      ["pool", "LIKE", "a.*"],
      ["pool", "LIKE", "ab"],
      ["error shared-port", "error shared-database"],
    ],
  ])("fleets on %j and %j", (ours, theirs, codes) => {
    const on = (id: string, constraint: string[]) => shipped({ id, constraints: [...UNIQUE, constraint] });
    expect(codesOf(readFiles({ "a.json": on("/a", ours), "b.json": on("/b", theirs) }))).toEqual(codes);
  });

  test("the layout label takes two values, on fleets only", () => {
    expect(codesOf(read(shipped({ labels: { SHUFFLE_OPERATOR_LAYOUT: "single" } })))).toEqual([]);
    expect(codesOf(read(shipped({ labels: { SHUFFLE_OPERATOR_LAYOUT: "perAgent" } })))).toEqual(["error layout"]);
    expect(codesOf(read(shipped({ labels: { shuffle_operator_layout: "per-agent" } })))).toEqual(["warning layout"]);
    expect(codesOf(read({ ...WEB, labels: PER_AGENT }))).toEqual(["error layout"]);
  });

  test.each([
    ["/x-agents", ["error reserved-id"]],
    ["/x-agents/a/b", ["error reserved-id"]],
    ["/x/inner", ["error id"]],
    ["/x-agents-2", []],
  ])("beside the per-agent fleet /x, the id %s", (id, codes) => {
    const files = { "a.json": { ...WEB, id }, "x.json": shipped({ id: "/x", labels: PER_AGENT }) };
    expect(codesOf(readFiles(files))).toEqual(codes);
  });
});

describe("mistakes in a shuffle service's descriptor", () => {
  test.each<[string, JsonObject, Record<string, string>?]>([
    ["wipes-shuffle", { cmd: `rm -rf /tmp/blockmgr-* && ${MESOS_SCRIPT}` }, FOREGROUND],
    ["wipes-shuffle", { cmd: `rm -rf "$SHUFFLE_LOCAL_DIRS"/*; ${SHIPPED.cmd}` }],
    ["daemonises", { cmd: `${MESOS_SCRIPT} && tail -f log` }],
    ["daemonises", { cmd: `flock lock ${PLAIN} >log 2>&1 & sleep 1d` }, DATABASE],
    ["ignored-conf", { cmd: `${MESOS_SCRIPT} --conf spark.network.timeout=10s` }, FOREGROUND],
    ["no-database", { cmd: PLAIN }],
    ["no-database", { cmd: `SPARK_SHUFFLE_OPTS=-Dspark.local.dir=$MESOS_SANDBOX/db ${PLAIN}` }],
    ["no-database", { container: { type: "MESOS", ...DOCKER } }],
    ["no-lock", { cmd: PLAIN }, DATABASE],
    ["no-lock", { cmd: undefined, args: ["bash", "-c", `exec ${PLAIN}`] }, DATABASE],
    ["heap", {}, { SPARK_DAEMON_MEMORY: "1G" }],
    ["port-mismatch", {}, { SHUFFLE_PORT: "7338" }],
    ["no-require-ports", { requirePorts: undefined }],
    ["not-host-network", { networks: [{ mode: "container/bridge" }] }],
    ["no-health-check", { healthChecks: undefined }],
    ["timed-unreachable", { unreachableStrategy: { inactiveAfterSeconds: 60, expungeAfterSeconds: 60 } }],
  ])("%s: %j", (code, fields, env) => {
    expect(codesOf(read(shipped(fields, env)))).toEqual([`warning ${code}`]);
  });

  test.each<[JsonObject, Record<string, string>?]>([
    [{ unreachableStrategy: undefined }],
    [{ cmd: `rm -f /var/run/spark.pid; ${SHIPPED.cmd} 2>&1` }],
    [{ cmd: `export SPARK_NO_DAEMONIZE=1; ${MESOS_SCRIPT}` }],
    [{ cmd: `flock lock ${PLAIN} & wait` }, DATABASE],
  ])("none: %j", (fields, env) => {
    expect(codesOf(read(shipped(fields, env)))).toEqual([]);
  });
});
