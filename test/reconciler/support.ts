import { HOUR } from "../../src/common/units.js";
import { banByHand } from "../../src/fleet/blacklist/bans.js";
import type { Pass } from "../../src/reconciler/pass.js";
import type { Rig } from "../support/rig.js";

export const wrote = ({ writes }: Pass) => writes.length > 0;

export function ban(r: Rig, hostname: string) {
  const since = r.sim.clock.now();
  return r.operator.store.update((memory) =>
    banByHand(memory, hostname, { since, until: since + HOUR, reason: "disk" }),
  );
}
