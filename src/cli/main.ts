#!/usr/bin/env node
import { Command } from 'commander';
import { packageInfo } from '../app/package-info.js';
import { SETTINGS, type Settings } from '../config/schema.js';
import { resolveSettings } from '../config/settings.js';
import { Problem, SetupError } from '../problem.js';

const NODE_FLAGS = ['url', 'admin-token', 'cache-dir', 'tls-ca'];

const program = new Command('weir')
  .description(packageInfo.description)
  .version(packageInfo.version)
  .configureOutput({ outputError: (text) => complain(text.replace(/^error: /, '')) });

/** Each command's code is loaded late, so that help and mistakes are answered at once. */
const admin = () => import('./commands/admin-commands.js');

addCommand(
  'serve [origin]',
  'serve a folder, http(s):// URL or s3://bucket/prefix; with no origin, mounts or --parent, a demo library',
  undefined,
  async (settings) => (await import('../app/serve.js')).serve(settings),
);
addCommand(
  'status',
  'show what a running node holds and has done',
  NODE_FLAGS,
  async (settings, _, { json }) => (await admin()).status(settings, json === true),
).option('--json', 'print it as one JSON object');
addCommand(
  'health',
  'exit with 0 if the node on this machine can serve',
  ['host', 'port'],
  async (settings) => (await import('./commands/health-command.js')).health(settings),
);
addCommand(
  'warm <path>',
  'encode a title in advance, or every title in a folder',
  NODE_FLAGS,
  async (settings, path, { refine }) => (await admin()).warm(settings, path, refine === true),
).option('--refine', 'then encode its video again, smaller, in idle time');
addCommand(
  'purge <path>',
  'remove a title, a folder or "prefix*" from the cache',
  NODE_FLAGS,
  async (settings, path) => (await admin()).purge(settings, path),
);
addCommand(
  'drain',
  'send a node no new viewers until it restarts, and move its segments to other stores',
  NODE_FLAGS,
  async (settings) => (await admin()).drain(settings),
);
addCommand(
  'sign <path>',
  'print a signed URL for a title, or for a folder/',
  [...NODE_FLAGS, 'signing-key', 'expires', 'start', 'end', 'max-height'],
  async (settings, path) => (await admin()).sign(settings, path),
);

program
  .command('sim [scenario]')
  .description("run the server's policies against their baselines; with no scenario, list them")
  .option('--json', 'print the results as JSON')
  .option('--sweep', "run the paper's sweeps too, over several seeds")
  .option('--seed <number>', 'the seed of the workload (default: 1)')
  .option('--set <key=value>', 'change a parameter; may be repeated', (pair, pairs: string[] = []) => [
    ...pairs,
    pair,
  ])
  .option('--report <file>', 'write an HTML page with plots')
  .action(async (scenario, flags) => (await import('./commands/sim-command.js')).sim(scenario, flags));

program
  .command('plan <log...>')
  .usage('[options] <log>\n       weir plan [options] <log> <log>...')
  .description('replay access logs or traces, to size disk, CPU and bandwidth; - is standard input')
  .option('--cache-size <sizes>', 'such as 10GB,50GB (default: from 1% to all of what the log asks for)')
  .option('--policy <names>', 'the eviction policies to compare (default: rac,lru)')
  .option('--topology <file>', 'GraphML or a list of links: simulate a cluster too')
  .option('--json', 'print the results as JSON')
  .option('--report <file>', 'write an HTML page with curves')
  .option('--columns <role=column>', 'where a header does not tell, such as id=2,size=Length,time=1')
  .option('--date-order <order>', 'dmy or mdy, for dates such as 01/02/2024')
  .option('--alpha <number>', 'what counts, from 0 for CPU to 1 for origin bytes (default: 0.5)')
  .option('--segment-seconds <number>', "the length of segments (default: 2 for Weir's URLs, 6 for others)")
  .option('--price-cpu <price>', 'for the bill: an hour of one core (default: 0.04)')
  .option('--price-sent <price>', 'a GB sent to viewers (default: 0.05)')
  .option('--price-storage <price>', 'a GB of the library for a month (default: 0.023)')
  .option('--price-disk <price>', "a GB of Weir's cache for a month (default: 0.08)")
  .option('--library-hours <number>', 'the length of all titles together (default: what the log shows)')
  .option('--write-off-months <number>', 'over which encoding in advance is paid for (default: 12)')
  .option('--no-bill', 'leave out the bill, and the replays that it takes')
  .action(async (logs, flags) => (await import('./commands/plan-command.js')).plan(logs, flags));

/** @param flagNames By default, all the server's own. */
function addCommand(
  usage: string,
  description: string,
  flagNames: string[] | undefined,
  run: (settings: Settings, path: string, ownFlags: Record<string, unknown>) => Promise<void>,
): Command {
  const command = program
    .command(usage)
    .description(description)
    .option('--config <file>', 'a YAML file of settings')
    .addHelpText(
      'after',
      '\nEach flag is also WEIR_<FLAG> in the environment, and a key in the settings file.',
    )
    .action(() => {
      const [argument] = command.args;
      const flags = command.options.map((option) => [
        option.name(),
        command.getOptionValue(option.attributeName()),
      ]);
      const origin = flagNames ? undefined : argument;
      return run(
        resolveSettings({ ...Object.fromEntries(flags), origin }, process.env),
        argument ?? '',
        command.opts(),
      );
    });
  for (const { name, placeholder, help, fallback } of SETTINGS.filter(
    (setting) => flagNames?.includes(setting.name) ?? !setting.use,
  )) {
    command.option(`--${name} <${placeholder}>`, fallback ? `${help} (default: ${fallback})` : help);
  }
  return command;
}

function complain(message: string): void {
  console.error(`weir: ${message.trim().replace(/\s*\n\s*/g, ' ')}`);
}

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof SetupError || error instanceof Problem)) {
    throw error;
  }
  complain(error.message);
  process.exitCode = 1;
}
