/** The `rollout` commands beside a daemon, in both layouts. */

import { expect, test } from "vitest";
import { inLayout } from "../support/apps.js";
import { SPARK_LOCAL_DIR } from "./support/host.js";
import { listener } from "./support/listener.js";
import {
  hasNotice,
  hostnamesOf,
  impactOn,
  ownCluster,
  rolled,
  settled,
  startDaemon,
  undone,
  untouched,
} from "./support/scenario.js";

test("a restart waits through a pause and a restart of Marathon, and then replaces each task once", async (context) => {
  const cluster = await ownCluster(context, { agents: 2 });
  const { agents } = cluster;
  const fleets = [listener(7337), inLayout(listener(7338), "per-agent")];
  const operator = await startDaemon(cluster, fleets);
  const onEach = async (name: string) => {
    for (const { id } of fleets) expect(await operator.run("rollout", name, id)).toMatchObject({ code: 0 });
  };

  const whilePaused = await impactOn({ cluster, fleets, agents }, async () => {
    await onEach("pause");
    await onEach("restart");
    await cluster.marathon.restart("SIGTERM");
    await operator.reports("the restarts wait", (report) =>
      fleets.every((fleet) => hasNotice(report, fleet, "restart-waiting")),
    );
  });
  expect(whilePaused).toEqual(fleets.map(() => untouched(agents)));

  const resumed = await impactOn({ cluster, fleets, agents }, async () => {
    await onEach("resume");
    for (const { history } of (await settled(operator)).apps) {
      expect(history?.[0]).toMatchObject({ kind: "restart", outcome: "complete", hosts: hostnamesOf(agents) });
    }
  });
  expect(resumed).toEqual(fleets.map(() => rolled(agents)));
});

test("a commit that a host's fault had rejected is retried, and one host is restarted by name", async (context) => {
  const cluster = await ownCluster(context, { agents: 2 });
  const { agents } = cluster;
  const fleet = listener(7337);
  const operator = await startDaemon(cluster, [fleet]);

  const missing = `${SPARK_LOCAL_DIR}/installed`;
  operator.commit({ ...fleet, cmd: `test -e ${missing} && ${fleet.cmd}` });
  await undone(operator, [fleet]);
  for (const agent of agents) await agent.host.run("touch", missing);
  expect(await operator.run("rollout", "retry", fleet.id)).toMatchObject({ code: 0 });
  const [app] = (await settled(operator)).apps;
  expect(app?.history?.slice(0, 3).map(({ kind, outcome }) => `${kind} ${outcome}`)).toEqual([
    "update complete",
    "undo complete",
    "update rejected",
  ]);

  const [named = "", ...others] = hostnamesOf(agents);
  const impacts = await impactOn({ cluster, fleets: [fleet], agents }, async () => {
    expect(await operator.run("rollout", "restart", fleet.id, "--host", named)).toMatchObject({ code: 0 });
    await settled(operator);
  });
  expect(impacts).toMatchObject([{ launches: { [named]: 1 }, kept: others }]);
});
