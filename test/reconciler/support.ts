import { HOUR } from "../../src/common/units.js";
import { banManually } from "../../src/fleet/blacklist/bans.js";
import type { Pass } from "../../src/reconciler/pass.js";
import type { RolloutRequest } from "../../src/reconciler/rollout-requests.js";
import { SERVICE } from "../support/apps.js";
import type { Rig } from "../support/rig.js";

/** A failing task is not restarted, so no pass finds its host empty. */
export const NON_KILLING_CHECK = {
  healthChecks: [
    { protocol: "MESOS_TCP", port: 7337, intervalSeconds: 5, timeoutSeconds: 2, maxConsecutiveFailures: 10_000 },
  ],
};

export const wrote = ({ writes }: Pass) => writes.length > 0;

export function ban(r: Rig, hostname: string) {
  const since = r.sim.clock.now();
  return r.operator.store.update((state) =>
    banManually(state, hostname, { since, until: since + HOUR, reason: "disk" }),
  );
}

/** Does what a `rollout` command does to the state. */
export function request(r: Rig, change: RolloutRequest, id = SERVICE.id) {
  return r.operator.store.update((stored) => {
    const state = stored.apps[id];
    if (!state) throw new Error(`the state has no app ${id}`);
    return { ...stored, apps: { ...stored.apps, [id]: change({ id, state }, r.sim.clock.now()).state } };
  });
}
