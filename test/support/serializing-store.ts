import { z } from "zod";
import { getOwn, isObject } from "../../src/descriptor/json.js";
import type { Json } from "../../src/descriptor/types.js";
import type { State } from "../../src/fleet/model/state.js";
import { deserialize, serialize } from "../../src/state/envelope.js";
import { STATE_FORMAT } from "../../src/state/schema.js";
import { memoryStore, type Store } from "../../src/state/store.js";

const FORMAT = { ...STATE_FORMAT, schema: z.compile(STATE_FORMAT.schema) };

/** A store with no disk. Every change goes through the stored format, and only what comes back out is kept. */
export function serializingStore(): Store<State> {
  const store = memoryStore(STATE_FORMAT.empty);
  const update: Store<State>["update"] = async (change) => {
    const current = await store.read();
    const next = change(current);
    if (next === current) return next;
    const readBack = deserialize(serialize(next, FORMAT), FORMAT, "state");
    await store.update(() => withOldParts(readBack as Json, current as Json) as State);
    return next;
  };
  return { ...store, update };
}

/** An unchanged part stays the same object, so that what a pass has memoized about it is not worked out again. */
function withOldParts(value: Json | undefined, old: Json | undefined): Json | undefined {
  if (!isObject(value) || !isObject(old)) return value;
  if (JSON.stringify(value) === JSON.stringify(old)) return old;
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, withOldParts(part, getOwn(old, key))]));
}
