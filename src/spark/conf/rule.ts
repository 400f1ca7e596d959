import type { Diagnostic } from "../../descriptor/types.js";
import type { Conf } from "./conf.js";
import type { Site } from "./site.js";

/** `setup` is undefined if there are no descriptors to compare the file with. */
export type Rule = (conf: Conf, site: Site | undefined) => Iterable<Diagnostic>;
