import { z } from "zod";
import { isSetting, type Section, type Setting } from "../../src/settings/setting.js";
import { TABLE } from "../../src/settings/table.js";

/** The JSON Schema of the config file, for editors. */
export function configSchema(): object {
  const config = sectionSchema(TABLE).extend({ $schema: z.string().optional() });
  return z.toJSONSchema(config.meta({ title: "shuffle-operator configuration" }), { io: "input", target: "draft-7" });
}

function sectionSchema(section: Section): z.ZodObject {
  const properties = Object.entries(section).map(([key, entry]) => [
    key,
    isSetting(entry) ? settingSchema(entry) : sectionSchema(entry).optional(),
  ]);
  return z.strictObject(Object.fromEntries(properties));
}

function settingSchema({ kind, help, default: byDefault }: Setting): z.ZodType {
  return (byDefault === undefined ? kind.schema.optional() : kind.schema.prefault(byDefault)).describe(help);
}
