import { expect, test, vi } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { release, SERVICE } from "../support/apps.js";
import { runCli, startCli } from "../support/cli.js";
import { scratchDir } from "../support/files.js";
import { convergedRig, host, rig } from "../support/rig.js";
import { DRIVERS, NO_PORTS, parseSamples, startMonitor } from "./support.js";

const FLEET = `fleet="${SERVICE.id}"`;
const RESTARTING = `fleet_rollout_restarting_agents{${FLEET}}`;

test("the metrics show coverage, why agents are not covered, the blacklist and the drivers", async () => {
  const r = await convergedRig();
  const { pass, metrics } = await startMonitor(r);
  r.sim.agents.add(NO_PORTS);
  r.sim.workload.behave(host(2), "crash");
  await r.run(2 * MINUTE);
  const { revision } = await pass({ drivers: DRIVERS });
  expect(await metrics()).toMatchObject({
    [`fleet_agents{${FLEET}}`]: 5,
    [`fleet_eligible_agents{${FLEET}}`]: 3,
    [`fleet_covered_agents{${FLEET}}`]: 3,
    [`fleet_uncovered_agents{${FLEET},reason="port-missing"}`]: 1,
    [`fleet_uncovered_agents{${FLEET},reason="blacklisted"}`]: 1,
    [`fleet_uncovered_agents{${FLEET},reason="waiting"}`]: 0,
    [`revision_info{applied="${revision.applied}",attempted="${revision.applied}"}`]: 1,
    blacklisted_agents: 1,
    quarantined_agents: 0,
    aborted_drivers: 1,
    shut_out_agents: 2,
    largest_shut_out_ratio: 0.5,
    last_success_timestamp_seconds: r.sim.clock.now() / SECOND,
  });
});

test("the series of a rollout, a notice and a revision end with them", async () => {
  const r = await convergedRig();
  const { pass, metrics } = await startMonitor(r);
  const transient = async () => Object.keys(await metrics()).filter((name) => /rollout|notice|revision/.test(name));
  await pass();
  r.commit(release(SERVICE, 2));
  await pass();
  await pass();
  expect(await transient()).toHaveLength(5);
  expect(await metrics()).toMatchObject({ 'writes_total{kind="put",result="done"}': 1, converged: 0 });
  await r.converge();
  const { applied } = (await pass()).revision;
  expect(await transient()).toEqual(
    expect.arrayContaining([`revision_info{applied="${applied}",attempted="${applied}"}`]),
  );
  expect(await transient()).toHaveLength(2);
  expect(await metrics()).toMatchObject({ [RESTARTING]: 0 });
});

test("only the agent that a rollout is restarting counts as restarting", async () => {
  const r = await convergedRig();
  const { pass, metrics } = await startMonitor(r);
  r.sim.workload.behave(({ app }) => app.env?.RELEASE === "2", { servesAfter: 100 * SECOND });
  r.commit(release(SERVICE, 2));
  await r.run(30 * SECOND);
  r.sim.agents.add();
  await r.run(30 * SECOND);
  await pass();
  expect(await metrics()).toMatchObject({
    [`fleet_uncovered_agents{${FLEET},reason="starting"}`]: 2,
    [RESTARTING]: 1,
  });
});

test("the number of series does not grow with the number of agents", async () => {
  const seriesAt = async (agents: number) => {
    const r = await rig({ agents });
    const { pass, metrics } = await startMonitor(r);
    for (let added = 0; added < agents; added++) r.sim.agents.add(NO_PORTS);
    await pass();
    return Object.keys(await metrics());
  };
  expect(await seriesAt(200)).toEqual(await seriesAt(2));
});

test("run --listen serves the real daemon's iterations and errors on loopback, and stops with it", async () => {
  const { sim, dir } = await rig({ start: Date.now() });
  const args = ["--mesos", sim.mesosUrl, "--marathon", sim.marathonUrl, "--descriptors", dir, "--state", scratchDir()];
  sim.faults.inject({ kind: "status", status: 503 }, { server: "mesos" });
  const daemon = startCli(["run", ...args, "--listen", "0", "--interval", "200ms"]);
  const patience = { timeout: MINUTE };
  const url = await vi.waitUntil(() => /"url":"(http:\/\/127\.0\.0\.1:\d+)"/.exec(daemon.stderr())?.[1], patience);
  const metrics = async () => parseSamples(await (await fetch(`${url}/metrics`)).text());
  await vi.waitUntil(async () => (await metrics())['api_errors_total{api="mesos"}'], patience);
  sim.faults.clear();
  await vi.waitUntil(async () => (await metrics())[`fleet_eligible_agents{${FLEET}}`] === 4, patience);

  const second = await runCli(["run", ...args, "--listen", new URL(url).port]);
  expect([second.code, second.stderr]).toEqual([1, expect.stringContaining("the port is in use")]);
  daemon.child.kill("SIGTERM");
  expect((await daemon.exited).code).toBe(0);
});
