import { emptyState, State } from "../fleet/model/state.js";
import type { StateFormat } from "./envelope.js";

/** Every later release must read what this one wrote: add optional fields, or raise the version and migrate. */
export const STATE_FORMAT: StateFormat<State> = { version: 1, schema: State, empty: emptyState };
