import { writeFileSync } from "node:fs";
import { configSchema } from "./config-schema.js";

writeFileSync("deploy/config.schema.json", JSON.stringify(configSchema(), null, 2));
