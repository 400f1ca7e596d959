import { dirname, join } from "node:path";
import { inspect } from "node:util";
import { Command } from "commander";
import { describe, expect, test } from "vitest";
import { UsageError } from "../../src/common/errors.js";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { addSettingFlags } from "../../src/settings/flags.js";
import { defaultPolicy } from "../../src/settings/resolve.js";
import { scratchDir } from "../support/files.js";
import { type Sources, settingsFrom } from "./support.js";

test("the defaults apply when nothing is set", async () => {
  expect(defaultPolicy).toEqual({
    role: "shuffle",
    grace: 2 * MINUTE,
    maxShed: 0.5,
    prune: false,
    allowRestart: [],
    takeOver: [],
    rollout: { maxUnavailable: 1, deadline: 10 * MINUTE, canary: 2 * MINUTE, ignoreFrameworks: [] },
    blacklist: {
      maxFailures: 2,
      window: 10 * MINUTE,
      timeout: 10 * MINUTE,
      maxTimeout: 4 * HOUR,
      maxShare: 0.2,
      quarantine: false,
    },
    apps: {},
  });
  expect(await settingsFrom({})).toMatchObject({
    mesos: undefined,
    marathon: undefined,
    descriptors: "./descriptors",
    interval: 10 * SECOND,
    followLeader: true,
    probe: false,
    policy: defaultPolicy,
  });
});

test.each<[Sources, string]>([
  [{ config: { role: "file" } }, "file"],
  [{ config: { role: "file" }, variables: { ROLE: "" } }, "file"],
  [{ config: { role: "file" }, variables: { ROLE: "variable" } }, "variable"],
  [{ variables: { ROLE: "variable" }, before: ["--role", "before"] }, "before"],
  [{ before: ["--role", "before"], flags: ["--role", "after"] }, "after"],
])("the role from %j is %s", async (sources, role) => {
  expect((await settingsFrom(sources)).policy.role).toBe(role);
});

test.each<[Sources, object]>([
  [{ variables: { FOLLOW_LEADER: "false" } }, { followLeader: false }],
  [{ flags: ["--no-follow-leader"], config: { followLeader: true } }, { followLeader: false }],
  [{ flags: ["--follow-leader"], variables: { FOLLOW_LEADER: "0" } }, { followLeader: true }],
  [{ flags: ["--no-prune"], config: { prune: true } }, { policy: { prune: false } }],
  [{ flags: ["--grace", "0s", "--max-shed", "0%"] }, { policy: { grace: 0, maxShed: 0 } }],
  [{ flags: ["--allow-restart"] }, { policy: { allowRestart: ["*"] } }],
  [{ flags: ["--allow-restart", "--json"] }, { json: true, policy: { allowRestart: ["*"] } }],
  [{ flags: ["--allow-restart", "/a", "b", "--allow-restart=c"] }, { policy: { allowRestart: ["/a", "b", "c"] } }],
  [{ flags: ["--take-over", "d1", "--take-over", "d2"] }, { policy: { takeOver: ["d1", "d2"] } }],
  [{ variables: { ROLLOUT_IGNORE_FRAMEWORKS: "a, b" } }, { policy: { rollout: { ignoreFrameworks: ["a", "b"] } } }],
  [
    { variables: { BLACKLIST_MAX_FAILURES: "5" }, config: { blacklist: { window: "1h" } } },
    { policy: { blacklist: { maxFailures: 5, window: HOUR, timeout: 10 * MINUTE } } },
  ],
  [{ config: { apps: { "spark/a/": { suspend: true } } } }, { policy: { apps: { "/spark/a": { suspend: true } } } }],
  [{ variables: { APPS: '{"a":{"fleet":false}}' } }, { policy: { apps: { "/a": { fleet: false } } } }],
  [{ config: { marathon: ["m1:8080", "m2:8080"] } }, { marathon: "m1:8080,m2:8080" }],
  [{ flags: ["--listen", "9464"] }, { listen: { host: "127.0.0.1", port: 9464 } }],
  [{ config: { listen: 0 } }, { listen: { host: "127.0.0.1", port: 0 } }],
  [{ flags: ["--listen", "0.0.0.0:80"] }, { listen: { host: "0.0.0.0", port: 80 } }],
  [{ flags: ["--listen", "[::1]:80"] }, { listen: { host: "::1", port: 80 } }],
  [{ config: '\uFEFF{ // why\r\n "probe": true, /* and */ }' }, { probe: true }],
  [{ config: { git: "git@host:a.git", ref: "v1" }, flags: ["--descriptors", "d"] }, { git: undefined }],
  [{ config: { descriptors: "d" }, flags: ["--git", "git@host:a.git"] }, { git: "git@host:a.git" }],
  [{ env: { HOME: "/home/a" } }, { state: "/home/a/.local/state/shuffle-operator" }],
  [{ env: { HOME: "/home/a", XDG_STATE_HOME: "/x" } }, { state: "/x/shuffle-operator" }],
  [{ env: { XDG_STATE_HOME: "/x", STATE_DIRECTORY: "/var/lib/a:/var/lib/b" } }, { state: "/var/lib/a" }],
  [{ env: { STATE_DIRECTORY: "/var/lib/a" }, config: { state: "zk://z/a" } }, { state: "zk://z/a" }],
])("%j gives %j", async (sources, expected) => {
  expect(await settingsFrom(sources)).toMatchObject(expected);
});

describe.each<[string, (value: string | number) => Sources]>([
  ["--max-unavailable", (value) => ({ flags: [`--max-unavailable=${value}`] })],
  ["SHUFFLE_OPERATOR_ROLLOUT_MAX_UNAVAILABLE", (value) => ({ variables: { ROLLOUT_MAX_UNAVAILABLE: `${value}` } })],
  ["rollout.maxUnavailable", (maxUnavailable) => ({ config: { rollout: { maxUnavailable } } })],
  ["apps: a: maxUnavailable", (maxUnavailable) => ({ config: { apps: { a: { maxUnavailable } } } })],
])("%s", (origin, giving) => {
  test.each([
    [3, 3],
    ["5%", { share: 0.05 }],
    ["0.4%", { share: 0.004 }],
    ["2.5%", { share: 0.025 }],
    ["100%", { share: 1 }],
  ])("takes %j", async (value, expected) => {
    const { apps, rollout } = (await settingsFrom(giving(value))).policy;
    expect((apps["/a"] ?? rollout).maxUnavailable).toEqual(expected);
  });

  test.each([0, -1, 0.05, 1.5, "0%", "0.0%", "101%", "-5%", "5%5%", "%", "five"])("refuses %j", async (value) => {
    await expect(settingsFrom(giving(value))).rejects.toThrow(
      `${origin}: expected a whole number of hosts, 1 or more, or a share above 0% and up to 100%, such as 5%`,
    );
  });
});

test("paths in the config file are relative to it; a path in the repository is not", async () => {
  const settings = await settingsFrom({
    config: { git: "../repo", path: "a", state: "s", auth: { caFile: "ca.pem" } },
  });
  const dir = dirname(settings.config ?? "");
  expect(settings).toMatchObject({
    git: join(dir, "../repo"),
    path: "a",
    state: join(dir, "s"),
    auth: { caFile: join(dir, "ca.pem") },
  });
});

test("a variable can name the config file", async () => {
  const CONFIG = join(scratchDir({ "c.json": { role: "file" } }), "c.json");
  expect((await settingsFrom({ variables: { CONFIG } })).policy.role).toBe("file");
});

describe("a mistake is a usage error that says where it is", () => {
  test.each<[Sources, string]>([
    [{ flags: ["--grace", "120"] }, '--grace: "120" is not a duration with a unit'],
    [{ variables: { MAX_SHED: "0.5" } }, 'SHUFFLE_OPERATOR_MAX_SHED: "0.5" is not a share'],
    [{ variables: { PRUNE: "maybe" } }, "SHUFFLE_OPERATOR_PRUNE: expected true or false"],
    [{ flags: ["--interval", "0s"] }, "--interval: must be more than 0s"],
    [{ flags: ["--timeout", "30d"] }, "--timeout: must be more than 0s and at most 24d"],
    [{ flags: ["--allow-restart", ""] }, "--allow-restart: must not be empty"],
    [{ flags: ["--role", "a b"] }, "--role: expected one Mesos role"],
    [{ flags: ["--listen", "70000"] }, "--listen: expected a port"],
    [{ flags: ["--state", "s3://bucket"] }, "--state: expected a directory or a zk:// URL"],
    [{ flags: ["--state", "zk://z:2181"] }, "--state: expected servers and a path"],
    [{ flags: ["--mesos", "zk://z:99999/mesos"] }, '--mesos: "z:99999" is not a ZooKeeper server'],
    [{ flags: ["--marathon", "ftp://m"] }, '--marathon: "ftp://m" is not a server address'],
    [{ flags: ["--verify-signature"] }, "--verify-signature applies only to a git repository"],
    [{ flags: ["--git", "a", "--descriptors", "b"] }, "--git and --descriptors are both given"],
    [{ flags: ["--config", "/no/such.json"] }, "cannot read the config file /no/such.json: it does not exist"],
    [{ variables: { BLACKLIST_TIMEOUT: "5h" } }, "blacklist.timeout (5h) exceeds blacklist.maxTimeout (4h)"],
    [{ variables: { ROEL: "x" } }, "unknown variable SHUFFLE_OPERATOR_ROEL; did you mean SHUFFLE_OPERATOR_ROLE?"],
    [{ variables: { MESOS_PASSWORD: "x" } }, "did you mean SHUFFLE_OPERATOR_MESOS_AUTH_PASSWORD?"],
    [{ variables: { AUTH_TOKEN: "x", AUTH_TOKEN_FILE: "y" } }, "are both set"],
    [{ config: { maraton: "m" } }, 'config.json:2:3: unknown key "maraton"; did you mean "marathon"?'],
    [{ config: { rollout: { canery: "1m" } } }, 'unknown key "rollout.canery"; did you mean "rollout.canary"?'],
    [{ config: { quarantine: true } }, '"quarantine" belongs inside "blacklist"'],
    [{ config: { "rollout.canary": "1m" } }, '"canary" belongs inside "rollout"'],
    [{ config: { rollout: { grace: "1m" } } }, '"grace" belongs at the top level'],
    [{ config: '{"__proto__": {}}' }, 'unknown key "__proto__"'],
    [
      { config: { rollout: { maxUnavailable: 0 } } },
      "config.json:3:5: rollout.maxUnavailable: expected a whole number",
    ],
    [{ config: { apps: { a: { suspnd: true } } } }, 'apps: a: unknown key "suspnd"; did you mean "suspend"?'],
    [{ config: { apps: { a: { fleet: "no" } } } }, "apps: a: fleet: expected true or false"],
    [{ config: { apps: { a: {}, "/a": {} } } }, "/a is given twice"],
    [{ config: { apps: { My_App: {} } } }, '"My_App" is not a Marathon app id'],
    [{ config: { rollout: null } }, "rollout must be a JSON object"],
    [{ config: '{"prune": false,\n "prune": true}' }, 'config.json:2:2: "prune" is already set'],
    [{ config: '{"a": 1 "b": 2}' }, 'config.json:1:9: a "," is missing'],
    [{ config: "" }, "config.json:1:1: the file is empty"],
    [{ config: "[]" }, "the configuration must be a JSON object"],
  ])("%j", async (sources, message) => {
    const error = await settingsFrom(sources).catch((error) => error);
    expect(error).toBeInstanceOf(UsageError);
    expect(error.message).toContain(message);
  });

  test("a config file that exceeds its limits", async () => {
    await expect(settingsFrom({ config: " ".repeat(2 ** 21) })).rejects.toThrow("is larger than 1MiB");
    await expect(settingsFrom({ config: "[".repeat(500_000) })).rejects.toThrow("nested more than 32 deep");
  });
});

test.each<Sources>([
  { flags: ["--mesos", "http://me:hunter2@m:5050"] },
  { flags: ["--state", "zk://me:hunter2@z/a"] },
  { flags: ["--state", "s3://me:hunter2@z/a"] },
  { variables: { AUTH_LOGIN_URL: "https://me:hunter2@m/login" } },
  { config: { auth: { password: "hunter2" } } },
  { config: '{"auth": {"password": hunter2}}' },
])("the secret in %j is refused and not repeated", async (sources) => {
  const error = await settingsFrom(sources).catch((error) => error);
  expect(error).toBeInstanceOf(UsageError);
  expect(error.message).not.toContain("hunter2");
});

test("printed settings show no secret", async () => {
  const settings = await settingsFrom({ variables: { AUTH_PASSWORD: "hunter2", ZK_AUTH_PASSWORD: "hunter2" } });
  expect(await settings.auth.passwordFile?.read("")).toBe("hunter2");
  expect(JSON.stringify(settings) + inspect(settings, { depth: null })).not.toContain("hunter2");
});

test("a command has only the flags of its groups", () => {
  const command = addSettingFlags(new Command(), ["state"]);
  const flags = command.options.filter(({ hidden }) => !hidden).map(({ long }) => long);
  expect(flags).toEqual(["--state", "--json", "--log-level", "--config"]);
});
