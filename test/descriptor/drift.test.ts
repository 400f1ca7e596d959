import { describe, expect, test } from "vitest";
import { findDrift, fingerprint, toPrintableChange } from "../../src/descriptor/drift.js";
import { maskQuotedValues, maskSecrets } from "../../src/descriptor/secrets.js";
import type { JsonObject } from "../../src/descriptor/types.js";
import { SHIPPED, shipped, WEB } from "./support.js";

/** What Marathon 1.11 answers for an app with only a command. */
const STORED = {
  ...{ ...WEB, backoffFactor: 1.15, backoffSeconds: 1, cpus: 1, disk: 0, executor: "", instances: 3, labels: {} },
  ...{ maxLaunchDelaySeconds: 300, mem: 128, gpus: 0, requirePorts: false, killSelection: "YOUNGEST_FIRST" },
  role: "shuffle",
  networks: [{ mode: "host" }],
  portDefinitions: [{ port: 10_000, name: "default", protocol: "tcp" }],
  upgradeStrategy: { maximumOverCapacity: 1, minimumHealthCapacity: 1 },
  unreachableStrategy: { inactiveAfterSeconds: 0, expungeAfterSeconds: 0 },
};
const CHECK = { gracePeriodSeconds: 300, intervalSeconds: 60, maxConsecutiveFailures: 3, timeoutSeconds: 20 };
const BRIDGED = { container: { docker: { image: "a", network: "BRIDGE", portMappings: [{ containerPort: 80 }] } } };
const bridge = (hostPort: number) => ({
  portDefinitions: undefined,
  networks: [{ mode: "container/bridge" }],
  container: {
    type: "DOCKER",
    docker: { image: "a", forcePullImage: false, parameters: [], privileged: false },
    volumes: [],
    portMappings: [{ containerPort: 80, hostPort, servicePort: 10_004, labels: {}, protocol: "tcp" }],
  },
});

const DOCKER = { type: "DOCKER", docker: { image: "a" } };
const onDisk = (disk: JsonObject) => ({
  container: { type: "MESOS", volumes: [{ containerPath: "db", mode: "RW", persistent: { size: 10, ...disk } }] },
  unreachableStrategy: "disabled",
  upgradeStrategy: { minimumHealthCapacity: 0.5, maximumOverCapacity: 0 },
});

function changes(desired: JsonObject, stored: JsonObject, minor = 11) {
  return findDrift({ ...WEB, ...desired }, { ...STORED, ...stored }, { major: 1, minor, patch: 0 }).map((each) =>
    toPrintableChange(each),
  );
}

describe("no drift", () => {
  test.each<[string, JsonObject, JsonObject, number?]>([
    ["defaults and the count", { instances: 1 }, {}],
    ["empty, null and unknown fields", { env: {}, args: [], user: null, colour: "blue" }, {}],
    ["uris", { uris: ["a.tgz?x", "b.jar"] }, { fetch: [{ uri: "a.tgz?x" }, { uri: "b.jar", extract: false }] }],
    ["ports", { ports: [0, 1] }, { portDefinitions: [{ port: 10_001, protocol: "tcp" }, { port: 1 }] }],
    ["sets", { acceptedResourceRoles: ["shuffle", "*", "*"] }, { acceptedResourceRoles: ["*", "shuffle"] }],
    ["the old network syntax", { ...BRIDGED, requirePorts: true }, bridge(0)],
    ["the server's network name", { networks: [{}] }, { networks: [{ mode: "container", name: "dcos" }] }],
    [
      "fields foreign to a check's protocol",
      { healthChecks: [{ ignoreHttp1xx: true }, { protocol: "TCP", path: "/", delaySeconds: 3 }] },
      {
        healthChecks: [
          { ...CHECK, protocol: "TCP", portIndex: 0, delaySeconds: 15 },
          { ...CHECK, protocol: "HTTP", portIndex: 0, ignoreHttp1xx: false },
        ],
      },
    ],
    [
      "an older release's defaults",
      {},
      { maxLaunchDelaySeconds: 3600, unreachableStrategy: { inactiveAfterSeconds: 300, expungeAfterSeconds: 600 } },
    ],
    [
      "fields that 1.7 drops",
      { role: "a", resourceLimits: { cpus: 2 }, maxLaunchDelaySeconds: 300 },
      { role: undefined },
      7,
    ],
    ["roles that 1.9 rewrites", { acceptedResourceRoles: ["shuffle"] }, { role: "*", acceptedResourceRoles: ["*"] }, 9],
    ["a false tty, which a new leader drops", { tty: false }, {}],
    [
      "1.5's archives",
      { uris: ["a.tar", "b.tgz?x"], maxLaunchDelaySeconds: 300 },
      { fetch: ["a.tar", "b.tgz?x"].map((uri) => ({ uri, extract: false })) },
      5,
    ],
    [
      "linuxInfo for Docker",
      { container: { ...DOCKER, linuxInfo: { seccomp: { unconfined: true } } } },
      { container: DOCKER },
    ],
    [
      "ipcInfo on 1.8",
      { container: { type: "MESOS", linuxInfo: { ipcInfo: { mode: "PRIVATE" } } } },
      { container: { type: "MESOS" } },
      8,
    ],
    ["the disk type of a profile", onDisk({ profileName: "fast" }), onDisk({ profileName: "fast", type: "mount" })],
    ["1.4's ports of a bridged app", { ...BRIDGED, ports: [0, 0] }, { ...BRIDGED, maxLaunchDelaySeconds: 3600 }, 4],
  ])("%s", (_, desired, stored, minor) => {
    expect(changes(desired, stored, minor)).toEqual([]);
  });
});

describe("a key deleted in git, or added in Marathon, is drift", () => {
  test.each<[string, JsonObject]>([
    ["env.constructor", { env: { constructor: "x" } }],
    ["labels.team", { labels: { team: "data" } }],
    ["user", { user: "spark" }],
    ["mem", { mem: 256 }],
    ["constraints", { constraints: [["rack", "CLUSTER", "a"]] }],
    ["acceptedResourceRoles", { acceptedResourceRoles: ["shuffle"] }],
    ["healthChecks", { healthChecks: [CHECK] }],
    ["fetch", { fetch: [{ uri: "a" }] }],
    ["container", { container: { type: "MESOS" } }],
    ["portDefinitions", { portDefinitions: [] }],
    ["maxLaunchDelaySeconds", { maxLaunchDelaySeconds: 30 }],
    ["unreachableStrategy", { unreachableStrategy: "disabled" }],
    ["killSelection", { killSelection: "OLDEST_FIRST" }],
    ["resourceLimits.cpus", { resourceLimits: { cpus: "unlimited" } }],
    ["upgradeStrategy.maximumOverCapacity", { upgradeStrategy: { minimumHealthCapacity: 1, maximumOverCapacity: 0 } }],
  ])("%s", (path, fields) => {
    expect(changes({}, fields).map((change) => change.path)).toEqual([path]);
    expect(changes(fields, {}).map((change) => change.path)).toEqual([path]);
  });
});

test("a change gives its field, the running value and the desired one", () => {
  const desired = { ...BRIDGED, env: { A: "2", B: "\u001b[2J" } };
  expect(changes(desired, { ...bridge(8080), env: { A: "1", C: "" } })).toEqual([
    { path: "container.portMappings[0].hostPort", from: "8080", to: "0" },
    { path: "env.A", from: '"1"', to: '"2"' },
    { path: "env.B", to: '"***"' },
    { path: "env.C", from: '""' },
  ]);
});

test("a changed secret is seen, and never shown", () => {
  const holding = (secret: string) => ({
    cmd: `run --password ${secret} -Dspark.authenticate.secret=${secret}`,
    args: ["--token", secret],
    env: { DB_PASSWORD: secret, key: secret, apiKey: secret, URL: `https://me:${secret}@db.test` },
    labels: { HAPROXY_0_AUTH: secret },
    fetch: [{ uri: `https://files.test/a?X-Amz-Signature=${secret}&v=1` }],
    container: { docker: { image: "a", parameters: [{ key: "env", value: `TOKEN=${secret}` }] } },
  });
  const shown = [changes(holding("hunter2"), holding("hunter1")), changes(holding("hunter2"), {})];
  expect(shown[0]).toHaveLength(9);
  expect(JSON.stringify(shown)).not.toContain("hunter");
});

test.each<[JsonObject, string]>([
  [{ env: { MEMORY: "512m" } }, '"512m"'],
  [{ env: { PORT: "7337" } }, '"7337"'],
  [{ labels: { VERSION: "3.5.1" } }, '"3.5.1"'],
  [{ user: "spark" }, '"spark"'],
  [{ env: { HOOK: "https://chat.test/T0/B0/abc" } }, '"***"'],
  [{ env: { ACCOUNT: "4111111111111111" } }, '"***"'],
  [{ env: { DOOR_PIN: "1234" } }, '"***"'],
  [{ env: { user: "scott/tiger" } }, '"***"'],
  [{ cmd: "mysql -ptiger" }, '"***"'],
  [{ args: ["-p", "tiger"] }, '["***","***"]'],
])("a value is shown only if it is known to be harmless: %j", (desired, to) => {
  expect(changes(desired, {})).toMatchObject([{ to }]);
});

test("values of the definition are masked where a server's message quotes them", () => {
  const app = { cmd: "mysql -ptiger", user: "nobody", fetch: [{ uri: "https://files.test/abc/a.tgz" }] };
  expect(maskQuotedValues("nobody cannot fetch 'https://files.test/abc/a.tgz' for mysql -ptiger", app)).toBe(
    "nobody cannot fetch '***' for ***",
  );
});

test.each([
  ["https://me:p@ss@git.test/a.git", "https://***@git.test/a.git"],
  ["https://me:a/b@git.test/a.git", "https://***@git.test/a.git"],
  ["https://t0ken@git.test/a@b", "https://***@git.test/a@b"],
  ['{"password": "a b", "user": "me"}', '{"password": ***, "user": "me"}'],
  ["DB_PASS='a b' run", "DB_PASS=*** run"],
  ["curl -u me:pw -H 'Authorization: Basic bWU6cHc=' x", "curl -u me:*** -H 'Authorization: ***' x"],
  ["Authorization: token=abc", "Authorization: ***"],
  ["got eyJhbGciOiJSUzI1NiJ9.e30.c2ln back", "got *** back"],
  ["-----BEGIN RSA PRIVATE KEY-----\nabc\n-----END RSA PRIVATE KEY----- end", "*** end"],
])("%s is masked", (text, masked) => {
  expect(maskSecrets(text)).toBe(masked);
});

test.each([
  "ssh://git@git.test:22/a.git",
  "http://marathon.test:8080/v2/apps?embed=a@b",
  "-Dspark.shuffle.service.port=7337 -Dspark.authenticate=true",
  "unknown key: colour",
])("%s is left alone", (text) => {
  expect(maskSecrets(text)).toBe(text);
});

test("a fingerprint ignores notation and the instance count", () => {
  const respelt = Object.fromEntries(Object.entries(shipped({ instances: 9, disk: 0, labels: {} })).reverse());
  expect(fingerprint({ ...respelt, id: SHIPPED.id })).toBe(fingerprint(SHIPPED));
  expect(fingerprint(shipped({}, { SPARK_HOME: "/opt/spark-3.5" }))).not.toBe(fingerprint(SHIPPED));
});
