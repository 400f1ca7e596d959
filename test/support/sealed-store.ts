import type { Memory } from "../../src/fleet/memory.js";
import { seal, unseal } from "../../src/state/envelope.js";
import { MEMORY_FORMAT } from "../../src/state/schema.js";
import { memoryStore, type Store } from "../../src/state/store.js";

/** A store with no disk. Every change goes through the stored format, and only what comes back out is kept. */
export function sealedStore(): Store<Memory> {
  const store = memoryStore(MEMORY_FORMAT.empty);
  const update: Store<Memory>["update"] = async (change) => {
    const current = await store.read();
    const next = change(current);
    if (next !== current) await store.update(() => unseal(seal(next, MEMORY_FORMAT), MEMORY_FORMAT, "state"));
    return next;
  };
  return { ...store, update };
}
