import { register } from 'node:module';
import { pathToFileURL } from 'node:url';
import { z } from 'zod';

/** A module that is imported with `?export=a,b` also exports those of its private names. */
const EXPOSING_HOOK = `
  export async function load(url, context, next) {
    const loaded = await next(url, context);
    const names = new URL(url).searchParams.get('export');
    return names ? { ...loaded, source: loaded.source + '\\nexport { ' + names + ' };' } : loaded;
  }`;

/** The JSON schema of all that the released build accepts from another node, as pairs of a name and a schema. */
export async function releasedSchemas(main) {
  register(`data:text/javascript,${encodeURIComponent(EXPOSING_HOOK)}`);
  const load = (name, exposed = '') =>
    import(new URL(`../cluster/${name}.js?export=${exposed}`, pathToFileURL(main)));
  const protocol = await load('protocol');
  const reports = await load('reports');
  const chores = await load('chore-messages');
  const dispatcher = await load('dispatcher', 'arrival,verdict');
  const operations = Object.values(protocol).filter((each) => each.request && each.head);
  const schemas = [
    ...operations.flatMap(({ name, request, head }) => [
      [`${name} request`, request],
      [`${name} head`, head],
    ]),
    ...Object.entries({
      'object end': protocol.objectEnd,
      error: protocol.failure,
      reports: reports.report,
      questions: reports.question,
      inventories: reports.inventory,
      purges: protocol.purge,
      elections: (await load('election', 'elect')).elect,
      viewers: dispatcher.arrival,
      'viewers answer': dispatcher.verdict,
      pings: z.null(),
      'pings answer': z.null(),
      chores: chores.choreTurn,
      'chores answer': chores.turnResult,
      drains: chores.drainProgress,
      roster: (await load('roster', 'roster')).roster,
    }),
  ];
  return schemas.map(([name, schema]) => {
    const { $schema, ...rest } = z.toJSONSchema(schema, { io: 'input' });
    return [name, rest];
  });
}
