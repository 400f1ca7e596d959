/** Ordinary mistakes, and apps with data, on a real Marathon. */

import { expect, test } from "vitest";
import { broken, inLayout, PLAIN, release, withVolume } from "../support/apps.js";
import { LAYOUTS } from "../support/rig.js";
import { sharedCluster } from "./support/cluster.js";
import { listener } from "./support/listener.js";
import { covered, hasNotice, impactOn, settled, startDaemon, untouched } from "./support/scenario.js";

// Marathon reserves a volume only in the name of a principal.
const cluster = sharedCluster({ agents: 2, marathonFlags: { mesos_authentication_principal: "marathon" } });

test('"constraint" for "constraints" is held, and stops no service', async () => {
  const fleet = listener(7337);
  const { agents } = cluster();
  const operator = await startDaemon(cluster(), [fleet]);
  const impacts = await impactOn({ cluster: cluster(), fleets: [fleet], agents }, async () => {
    operator.commit({ ...fleet, constraints: undefined, constraint: fleet.constraints });
    const report = await operator.reports("the commit is held", (each) => hasNotice(each, fleet, "change-held"));
    expect(report.converged).toBe(false);
    expect(await operator.run("sync", "--wait")).toMatchObject({ code: 2 });
    operator.commit(fleet);
    await settled(operator);
  });
  expect(impacts).toEqual([untouched(agents)]);
});

test("a commit that breaks a plain app is undone", async () => {
  const operator = await startDaemon(cluster(), [release(PLAIN, 1)]);
  operator.commit(broken(release(PLAIN, 2)));
  await operator.reports("the last good definition works again", ({ apps: [app] }) => {
    return app?.notices.map(({ code }) => code).join() === "rejected" && app.tasks?.working === 2;
  });
  const stored = await cluster().marathon.request("GET", `/v2/apps${PLAIN.id}`);
  expect(stored).toMatchObject({ app: { env: { RELEASE: "1" } } });
});

test.for(LAYOUTS)("the data in a persistent volume outlives a commit and a prune: %s", async (layout) => {
  const port = layout === "single" ? 31338 : 31339;
  const base = listener(port);
  // The second release opens its port only where the first has left a file.
  const cmd = `{ test "$RELEASE" = 1 && touch data/kept || test -e data/kept; } && ${base.cmd}`;
  const store = inLayout(withVolume({ ...base, cmd, acceptedResourceRoles: ["*"] }), layout);
  const other = { ...PLAIN, id: `/other-${layout}`, instances: 0 };
  const config = { prune: true, allowRestart: ["*"], apps: { [store.id]: { fleet: true, survivesRestart: true } } };
  const operator = await startDaemon(cluster(), [release(store, 1), other], config);

  operator.commit(release(store, 2), other);
  if (layout === "single" || (await cluster().marathon.minorVersion()) < 8)
    await operator.reports("it is refused", (report) => hasNotice(report, store, "roll-refused"));
  else await operator.converged();
  operator.commit(other);
  await operator.reports("it is not pruned", (report) => hasNotice(report, store, "volume-kept"));
  await covered(cluster(), [store], cluster().agents);
});
