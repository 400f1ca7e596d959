/** The operator gets `kill -9` after every write of a rollout, before it has heard the answer. */

import { expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { inLayout, release } from "../support/apps.js";
import type { Outcome } from "../support/cli.js";
import type { Cluster } from "./support/cluster.js";
import { listener, portless } from "./support/listener.js";
import { Operator } from "./support/operator.js";
import { startSwallowingProxy } from "./support/proxy.js";
import { covered, impactOn, ownCluster, portOf, rolled, rolledWithOverlap, settled } from "./support/scenario.js";
import { until } from "./support/wait.js";

/** Each fleet has an operator of its own, so that a death never interrupts another fleet's write. */
async function operatorOf(cluster: Cluster, fleet: AppDefinition): Promise<Operator> {
  const operator = new Operator(cluster, { rollout: { deadline: "3m" } });
  operator.commit(fleet);
  expect(await operator.run("reconcile", "--wait")).toMatchObject({ code: 0 });
  return operator;
}

async function rollWhileDying(cluster: Cluster, operator: Operator, fleet: AppDefinition): Promise<void> {
  const proxy = await startSwallowingProxy(cluster, portOf(fleet) + 1000);
  operator.commit(release(fleet, 1));
  for (let outcome: Outcome | undefined; outcome?.code !== 0; ) {
    const earlier = proxy.writes().length;
    const command = operator.start("reconcile", "--wait", "--marathon", proxy.url);
    let ended = false;
    void command.exited.then(() => {
      ended = true;
    });
    const hasWritten = () => proxy.writes().length > earlier;
    await until("it writes or ends", () => hasWritten() || ended, { timeout: 4 * MINUTE, interval: SECOND / 10 });
    outcome = await command.stop("SIGKILL");
    if (!hasWritten()) expect(outcome).toMatchObject({ code: 0 });
  }
  expect(proxy.writes()).not.toEqual([]);
  await settled(operator);
}

test("a rollout restarts each host once, one at a time, though the operator dies after every write", async (context) => {
  const cluster = await ownCluster(context, { agents: 3 });
  const { agents } = cluster;
  const fleets = [listener(7337), inLayout(listener(7338), "per-agent"), portless(7400)];
  const runs = await Promise.all(fleets.map(async (fleet) => ({ fleet, operator: await operatorOf(cluster, fleet) })));

  const impacts = await impactOn({ cluster, fleets, agents }, () =>
    Promise.all(runs.map(({ operator, fleet }) => rollWhileDying(cluster, operator, fleet))),
  );
  expect(impacts).toEqual([rolled(agents), rolled(agents), rolledWithOverlap(agents)]);
  await covered(cluster, fleets, agents);
});
