import { emptyMemory, Memory } from "../fleet/memory.js";
import type { Format } from "./envelope.js";

/** Every later release must read what this one wrote: add optional fields, or raise the version and migrate. */
export const MEMORY_FORMAT: Format<Memory> = { version: 1, schema: Memory, empty: emptyMemory };
