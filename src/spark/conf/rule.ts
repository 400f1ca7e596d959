import type { Diagnostic } from "../../descriptor/types.js";
import type { AgentSetup } from "./agent-setup.js";
import type { SparkConf } from "./conf.js";

/** `setup` is undefined if there are no descriptors to compare the file with. */
export type ConfRule = (conf: SparkConf, setup: AgentSetup | undefined) => Iterable<Diagnostic>;
