/**
 * A fact is a line of text, such as `.disk.usedBytes: number`. A later release may add facts, and
 * must keep every one that was frozen.
 */

/** Their keys are data, not field names. */
const MAPS = ['fetching', 'headers'];

export function factsMissing(released, today) {
  return released.filter((fact) => !today.includes(fact));
}

/** The path and type of each field of a JSON value. A null has no type, and so gives no fact. */
export function fieldsOf(value, path = '') {
  if (value === null || value === undefined) {
    return [];
  }
  if (typeof value !== 'object') {
    return [`${path}: ${typeof value}`];
  }
  if (Array.isArray(value)) {
    return [...new Set([`${path}: array`, ...value.flatMap((item) => fieldsOf(item, `${path}[]`))])];
  }
  return Object.entries(value).flatMap(([key, inner]) =>
    MAPS.includes(key) ? [`${path}.${key}: object`] : fieldsOf(inner, `${path}.${key}`),
  );
}

export function fieldsOfAll(values) {
  return [...new Set(values.flatMap((value) => fieldsOf(value)))];
}

/**
 * The fields of a JSON schema, with their types, values and defaults.
 * @param direction An `input` that was optional must stay so, and an `output` that was required.
 */
export function schemaFacts(schema, direction, path = '') {
  const { type = [], properties = {}, required = [], items, additionalProperties } = schema;
  const inner = (part, step) => (typeof part === 'object' ? schemaFacts(part, direction, path + step) : []);
  const fields = Object.entries(properties).flatMap(([key, field]) => [
    ...inner(field, `.${key}`),
    ...(direction === 'output' && required.includes(key) ? [`${path}.${key} is required`] : []),
    ...(direction === 'input' && !required.includes(key) ? [`${path}.${key} is optional`] : []),
  ]);
  const values = schema.enum ?? ('const' in schema ? [schema.const] : []);
  return [
    ...[type].flat().flatMap((name) => (name === 'object' ? [] : [`${path}: ${name}`])),
    ...values.map((value) => `${path} may be ${value}`),
    ...('default' in schema ? [`${path} defaults to ${JSON.stringify(schema.default)}`] : []),
    ...fields,
    ...[items, ...(schema.prefixItems ?? [])].flatMap((item) => inner(item, '[]')),
    ...inner(additionalProperties, '.*'),
    ...(schema.anyOf ?? schema.oneOf ?? []).flatMap((choice) => inner(choice, '')),
  ];
}
