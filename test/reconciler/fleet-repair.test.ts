/** A fleet that is broken or stuck gets back to serving. */

import { expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { broken, excluding, RECIPE, release, SERVICE } from "../support/apps.js";
import { convergedRig, host, rig } from "../support/rig.js";
import { NON_KILLING_CHECK } from "./support.js";

test("a host whose old task keeps crashing, unseen by any pass, is repaired", async () => {
  const r = await convergedRig({ apps: [{ ...SERVICE, backoffSeconds: 3600, maxLaunchDelaySeconds: 3600 }] });
  r.commit({ ...broken(SERVICE), backoffSeconds: 3600, maxLaunchDelaySeconds: 3600 });
  await r.run(MINUTE);
  r.sim.agents.scheduleMaintenance(r.served()[0] ?? "");
  await r.run(15 * MINUTE);
  expect(r.served()).toHaveLength(4);
});

test("instances that keep failing on an old configuration are replaced, after its roll has gone", async () => {
  const r = await rig({ apps: [SERVICE] });
  r.deployByHand({ ...broken(SERVICE), backoffSeconds: 3600, maxLaunchDelaySeconds: 3600 }, 1);
  const { body } = r.sim.marathon.send("PUT", `/v2/apps${SERVICE.id}?partialUpdate=false&force=true`, {
    ...SERVICE,
    instances: 1,
    upgradeStrategy: { minimumHealthCapacity: 0, maximumOverCapacity: 0 },
  });
  r.sim.marathon.send("DELETE", `/v2/deployments/${(body as { deploymentId: string }).deploymentId}?force=true`);
  await r.run(2 * MINUTE);
  expect(r.served()).toHaveLength(4);
});

test("on 1.7, a fix that comes while no agent can take a task reaches the launches that are queued", async () => {
  const r = await rig({ profile: "1.7", agents: 1 });
  const { body } = r.sim.marathon.send("PUT", `/v2/apps${SERVICE.id}`, { ...SERVICE, mem: 4096, instances: 1 });
  r.sim.advance(MINUTE);
  r.sim.marathon.send("DELETE", `/v2/deployments/${(body as { deploymentId: string }).deploymentId}?force=true`);
  r.sim.advance(10 * MINUTE);
  r.sim.agents.deactivate(host(1));
  await r.run(5 * MINUTE);
  r.sim.agents.reactivate(host(1));
  await r.converge();
  expect(r.served()).toEqual([host(1)]);
});

test("a commit that excludes a host gets past a stalled roll that cannot be cancelled", async () => {
  const r = await rig({ agents: 3, apps: [RECIPE] });
  r.deployByHand(RECIPE, 3);
  await r.converge();
  r.sim.workload.behave(({ app }) => app.env?.RELEASE === "2", "unhealthy");
  r.sim.agents.drain(host(3));
  r.sim.advance(MINUTE);
  r.commit(release({ ...RECIPE, ...NON_KILLING_CHECK }, 2));
  await r.run(10 * MINUTE, ({ writes }) => writes[0]?.kind === "kill");
  r.sim.advance(10 * SECOND);
  const [excluded = ""] = r.served();
  r.commit(excluding(release(RECIPE, 3), excluded));
  await r.converge();
  expect([r.served(), r.releases()]).toEqual([[host(1), host(2)].filter((name) => name !== excluded), ["3"]]);
});
