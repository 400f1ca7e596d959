/** Agents that leave, and what their grace period and their return do to a fleet. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { excluding, inLayout, RECIPE, release, SERVICE } from "../support/apps.js";
import { convergedRig, host, PROFILES, rig } from "../support/rig.js";
import { wrote } from "./support.js";

describe.each(PROFILES)("Marathon %s", (profile) => {
  test("an agent that takes a drained one's instance keeps its task, with no operator running", async () => {
    const r = await convergedRig({ profile });
    r.sim.agents.drain(host(1));
    await r.run(10 * MINUTE);
    r.sim.agents.add();
    r.sim.advance(HOUR);
    expect([r.served().length, r.restarted()]).toEqual([4, []]);
  });

  test("grace periods run out for a fleet that differs from its descriptor at first sight", async () => {
    const disabled = { ...RECIPE, unreachableStrategy: "disabled" };
    const r = await rig({ profile, apps: [release(disabled, 2)] });
    r.deployByHand(disabled, 4);
    r.sim.agents.crash(host(1));
    r.sim.advance(2 * MINUTE);
    await r.converge(15 * MINUTE);
    expect([r.releases(), r.served().length]).toEqual([["2"], 3]);
  });
});

test("an agent that came back while no operator ran keeps its app, although its grace period is over", async () => {
  const r = await convergedRig({ apps: [inLayout(SERVICE, "per-agent")] });
  r.sim.agents.crash(host(1));
  await r.run(2 * MINUTE);
  r.sim.agents.rebirth(host(1));
  r.sim.advance(3 * MINUTE);
  expect((await r.pass()).writes.map(({ kind }) => kind)).toEqual(["wipe"]);
});

test("a task that cannot be killed is retired once, and then wiped", async () => {
  const r = await convergedRig({ timings: { agentTimeout: HOUR } });
  r.sim.agents.partition(host(1));
  r.configure({ grace: 0 });
  r.commit(excluding(SERVICE, host(1)));
  const undying = r.tasks().find(({ hostname }) => hostname === host(1))?.id ?? "";
  await r.run(10 * MINUTE);
  const calls = r.sim.record.writes.filter(({ body }) => JSON.stringify(body ?? "").includes(undying));
  expect(calls.map(({ path }) => path)).toEqual(["/v2/tasks/delete?scale=true", "/v2/tasks/delete?wipe=true"]);
  expect(r.sim.marathon.locked()).toEqual([]);
});

test("an agent that leaves is named while its task is unreachable", async () => {
  const r = await convergedRig();
  r.sim.agents.crash(host(1));
  r.sim.advance(90 * SECOND);
  const agents = (await r.status()).apps[0]?.fleet?.agents;
  expect(agents?.[0]).toMatchObject({ hostname: host(1), reason: { code: "unreachable" } });
});

test("a lost host's app leaves no record behind to hide its successor", async () => {
  const r = await convergedRig({ apps: [inLayout(SERVICE, "per-agent")] });
  const appId = r.tasks().find(({ hostname }) => hostname === host(1))?.appId ?? "";
  r.sim.agents.crash(host(1));
  await r.run(10 * MINUTE, wrote);
  expect([r.sim.marathon.app(appId), r.sim.marathon.instances(appId)]).toEqual([undefined, []]);
});
