/** Two Marathons, each with its daemon, sharing their state through ZooKeeper. */

import { expect, test } from "vitest";
import { SECOND } from "../../src/common/units.js";
import { inLayout } from "../support/apps.js";
import { breakListener, listener, repairListener } from "./support/listener.js";
import { Operator } from "./support/operator.js";
import { covered, impactOn, ownCluster, settled, untouched } from "./support/scenario.js";
import { MESOS_ZK, ZOOKEEPER } from "./support/servers.js";
import { until } from "./support/wait.js";

test.for(["single", "per-agent"] as const)(
  "a quarantine outlives its daemon and ends on time: %s",
  async (layout, context) => {
    const cluster = await ownCluster(context, { marathons: 2, portGuard: true });
    const [leader, successor = leader] = cluster.marathons;
    const fleets = [inLayout(listener(7337), layout)];
    const operator = new Operator(cluster, {
      mesos: MESOS_ZK,
      marathon: successor.url,
      state: `${ZOOKEEPER}/shuffle-operator`,
      blacklist: { quarantine: true, timeout: "45s" },
    });
    operator.commit(...fleets);
    const first = operator.start("run", "--marathon", leader.url);
    const second = operator.start("run");
    await operator.converged();

    const culprit = cluster.agent(2);
    const bystanders = cluster.agents.filter((agent) => agent !== culprit);
    const isDeactivated = async () => (await culprit.listing())?.deactivated === true;
    const impacts = await impactOn({ cluster, fleets, agents: bystanders }, async () => {
      await breakListener(culprit, 7337);
      await until("it is quarantined", isDeactivated);
      const { blacklist } = await operator.reports("that is on record", ({ blacklist }) => blacklist[0]?.quarantined);
      expect(blacklist).toMatchObject([{ hostname: culprit.hostname, reason: expect.stringContaining("2 failures") }]);
      expect(second.stderr()).toContain("standing by");
      expect(second.stderr()).not.toContain("taking over");

      await Promise.all([first.stop("SIGKILL"), leader.stop("SIGKILL")]);
      await repairListener(culprit, 7337);
      await until("the second daemon acts", () => second.stderr().includes("taking over"));
      expect((await operator.status()).blacklist).toEqual(blacklist);

      await until("it is released", async () => !(await isDeactivated()));
      const lateness = Date.now() - (blacklist[0]?.until ?? 0);
      expect(lateness).toBeGreaterThan(0);
      expect(lateness).toBeLessThan(20 * SECOND);
      await covered(cluster, fleets, cluster.agents);
      expect((await settled(operator)).blacklist).toEqual([]);
    });
    expect(impacts).toEqual([untouched(bystanders)]);
    expect(second.stderr().match(/"kind":"(de|re)activate"/g)).toEqual(['"kind":"reactivate"']);
  },
);
