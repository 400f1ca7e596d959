import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { type ProfileName, type Simulator, startSimulator } from "../../src/simulator/index.js";
import { fleet, host, MINUTE, put, servingHosts } from "./cluster.js";

const Slaves = z.object({ slaves: z.array(z.object({ active: z.boolean() })) });

/** The published recipe: every few minutes, set `instances` to the number of active agents. */
async function naivePass(sim: Simulator): Promise<void> {
  const { slaves } = Slaves.parse(await (await fetch(`${sim.mesosUrl}/master/slaves`)).json());
  const body = JSON.stringify({ instances: slaves.filter((agent) => agent.active).length });
  const headers = { "content-type": "application/json" };
  await (await fetch(`${sim.marathonUrl}/v2/apps/shuffle`, { method: "PUT", headers, body })).text();
  sim.advance(5 * MINUTE);
}

async function cluster(profile: ProfileName): Promise<Simulator> {
  const sim = await startSimulator({ profile, agents: 4 });
  onTestFinished(() => sim.close());
  put(sim, fleet(1));
  sim.advance(MINUTE);
  await naivePass(sim);
  expect(servingHosts(sim)).toEqual([1, 2, 3, 4].map(host));
  return sim;
}

const collateral = (sim: Simulator) => sim.record.stops.filter((stop) => stop.healthy && stop.write);

test.each(["crash", "drain", "markGone"] as const)("on 1.11 it restarts a healthy task after a %s", async (event) => {
  const sim = await cluster("1.11");
  sim.agents[event](host(1));
  sim.advance(2 * MINUTE);
  await naivePass(sim);

  expect(collateral(sim)).toMatchObject([{ cause: "scale-down", write: { body: '{"instances":3}' } }]);
  expect(collateral(sim)[0]?.hostname).not.toBe(host(1));
  expect(servingHosts(sim)).toEqual([2, 3, 4].map(host));
});

test("on 1.7 the same loss costs no other task", async () => {
  const sim = await cluster("1.7");
  sim.agents.crash(host(1));
  sim.advance(2 * MINUTE);
  await naivePass(sim);
  expect(collateral(sim)).toEqual([]);
});

test.each(["1.7", "1.11"] as const)("on %s it stops every task when it meets a master failover", async (profile) => {
  const sim = await cluster(profile);
  const failover = sim.masters.beginFailover();
  failover.elect();
  await naivePass(sim);
  failover.reregister();
  sim.advance(MINUTE);
  expect(collateral(sim)).toHaveLength(4);
});
