/** A rollout that was begun when Marathon still ran a single app's roll, and the state recorded no hosts on trial. */

import { describe, expect, test } from "vitest";
import { HOUR, SECOND } from "../../src/common/units.js";
import { fingerprint } from "../../src/descriptor/drift.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { definitionToSend, strategyThatKeeps } from "../../src/fleet/layouts/definition.js";
import { pinnedApp } from "../../src/fleet/layouts/per-agent/pinning.js";
import { State } from "../../src/fleet/model/state.js";
import { broken, inLayout, release, SERVICE } from "../support/apps.js";
import { codesIn, convergedRig, EVERY_KIND, host, type Rig } from "../support/rig.js";

describe.each(EVERY_KIND)("Marathon $profile, $layout layout", ({ profile, layout }) => {
  const service = inLayout(SERVICE, layout);

  async function inMidRollout(next: AppDefinition, elapsed: number): Promise<Rig> {
    const r = await convergedRig({ profile, apps: [release(service, 1)] });
    r.commit(next);
    const at = r.sim.clock.now();
    const rollout = { fingerprint: fingerprint(next), startedAt: at, serving: r.served(), done: 0, progressAt: at };
    const app = layout === "single" ? definitionToSend(next, 4, strategyThatKeeps(3, 4)) : pinnedApp(next, host(1), 0);
    const { body } = r.sim.marathon.send("PUT", `/v2/apps${app.id}?partialUpdate=false`, app);
    const deployments = { [(body as { deploymentId: string }).deploymentId]: { kind: "put", at } };
    await r.operator.store.update((state) =>
      State.parse({ ...state, deployments, apps: { [service.id]: { ...state.apps[service.id], rollout } } }),
    );
    r.sim.advance(elapsed);
    return r;
  }

  test.each([0, 3, 12])("is finished %i s later, with each host restarted once", async (seconds) => {
    const r = await inMidRollout(release(service, 2), seconds * SECOND);
    expect((await r.converge()).converged).toBe(true);
    r.sim.advance(HOUR);
    expect([r.releases(), r.restarted(), r.fewestServed]).toEqual([["2"], [1, 2, 3, 4].map(host), 3]);
  });

  test("is undone if its release crashes", async () => {
    const r = await inMidRollout(broken(service), 12 * SECOND);
    expect(codesIn(await r.converge())).toContain("rejected");
    expect([r.releases(), r.served().length, r.restarted().length]).toEqual([["1"], 4, 1]);
  });
});
