import type { State } from "../../src/fleet/model/state.js";
import { deserialize, serialize } from "../../src/state/envelope.js";
import { STATE_FORMAT } from "../../src/state/schema.js";
import { memoryStore, type Store } from "../../src/state/store.js";

/** A store with no disk. Every change goes through the stored format, and only what comes back out is kept. */
export function serializingStore(): Store<State> {
  const store = memoryStore(STATE_FORMAT.empty);
  const update: Store<State>["update"] = async (change) => {
    const current = await store.read();
    const next = change(current);
    if (next !== current) await store.update(() => deserialize(serialize(next, STATE_FORMAT), STATE_FORMAT, "state"));
    return next;
  };
  return { ...store, update };
}
