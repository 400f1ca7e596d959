import { emptyState, State } from "../fleet/model/state.js";
import type { Format } from "./envelope.js";

/** Every later release must read what this one wrote: add optional fields, or raise the version and migrate. */
export const STATE_FORMAT: Format<State> = { version: 1, schema: State, empty: emptyState };
