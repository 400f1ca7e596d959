import { expect, test } from "vitest";
import type { Clock } from "../../src/common/clock.js";
import { HOUR, SECOND } from "../../src/common/units.js";
import { runCli } from "../support/cli.js";
import { steppedCluster } from "../support/command-cluster.js";
import { scratchDir } from "../support/files.js";
import { runInProcess } from "../support/in-process.js";
import { host } from "../support/rig.js";

const listed = async (state: string, clock?: Clock) =>
  JSON.parse((await runInProcess(["blacklist", "list", "--json", "--state", state], { clock })).stdout).blacklist;

test("entries are added, listed and removed with no daemon and no cluster", async () => {
  const state = scratchDir();
  await Promise.all(
    [1, 2].map((n) => runCli(["blacklist", "add", host(n), "--for", "1h", "--reason", "disk", "--state", state])),
  );
  const [first, second] = await listed(state);
  expect([first, second]).toMatchObject([
    { hostname: host(1), reason: "disk", until: first.since + HOUR },
    { hostname: host(2) },
  ]);

  expect((await runInProcess(["blacklist", "remove", "agent-1", "--state", state])).stdout).toContain(
    `did you mean ${host(1)}?`,
  );
  const { code, stdout } = await runInProcess(["blacklist", "--state", state, "remove", host(1)]);
  expect([code, await listed(state)]).toMatchObject([0, [{ hostname: host(2) }]]);
  expect(stdout).toContain("Spark can still be offered it");
});

test("an entry expires with nothing running", async () => {
  const { sim, state, run } = await steppedCluster();
  expect((await run(["blacklist", "add", host(1), "--for", "1s", "--state", state])).stdout).toContain(
    "blacklisted for 1s",
  );
  expect(await listed(state, sim.clock)).toHaveLength(1);
  sim.advance(SECOND);
  expect(await listed(state, sim.clock)).toEqual([]);
});

test.each([
  [["a b"], "is not a hostname"],
  [[host(1), "--for", "10"], "--for:"],
  [["agent-2"], `Mesos lists no agent agent-2; did you mean ${host(2)}?`],
])("add %j is refused", async (words, message) => {
  const { sim, state, run } = await steppedCluster();
  const outcome = await run(["blacklist", "add", ...words, "--state", state, "--mesos", sim.mesosUrl]);
  expect([outcome.code, outcome.stderr, await listed(state)]).toEqual([2, expect.stringContaining(message), []]);
});

test("remove reactivates a quarantined agent when no daemon runs", async () => {
  const { sim, state, args, run } = await steppedCluster();
  const deactivated = () => sim.agents.list().flatMap((agent) => (agent.deactivated ? agent.hostname : []));
  await run(["blacklist", "add", host(2), "--state", state]);
  await run(["reconcile", ...args], { env: { SHUFFLE_OPERATOR_BLACKLIST_QUARANTINE: "true" } });
  expect(deactivated()).toEqual([host(2)]);

  const blind = await run(["blacklist", "remove", host(2), "--state", state]);
  expect([blind.code, blind.stderr, await listed(state)]).toMatchObject([
    2,
    expect.stringContaining("--mesos"),
    [{ quarantined: true }],
  ]);
  const { code } = await run(["blacklist", "remove", host(2), "--state", state, "--mesos", sim.mesosUrl]);
  expect([code, deactivated(), await listed(state)]).toEqual([0, [], []]);
});
