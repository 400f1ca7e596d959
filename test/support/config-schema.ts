import { z } from "zod";
import { isSetting, type Section, type Setting } from "../../src/settings/setting.js";
import { CONFIG_LAYOUT } from "../../src/settings/table.js";

/** The JSON Schema of the config file, for editors. */
export function configSchema(): object {
  const config = sectionSchema(CONFIG_LAYOUT).extend({ $schema: z.string().optional() });
  return z.toJSONSchema(config.meta({ title: "shuffle-operator configuration" }), { io: "input", target: "draft-7" });
}

function sectionSchema(section: Section): z.ZodObject {
  const properties = Object.entries(section).map(([key, entry]) => [
    key,
    isSetting(entry) ? settingSchema(entry) : sectionSchema(entry).optional(),
  ]);
  return z.strictObject(Object.fromEntries(properties));
}

function settingSchema({ type, help, default: defaultValue }: Setting): z.ZodType {
  return (defaultValue === undefined ? type.schema.optional() : type.schema.prefault(defaultValue)).describe(help);
}
