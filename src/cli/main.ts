#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, Option } from 'commander';
import { SetupError } from '../problem.js';
import { SETTINGS } from './schema.js';
import { resolveSettings } from './settings.js';

const manifest: { version: string; description: string } = JSON.parse(
  readFileSync(new URL('../../package.json', import.meta.url), 'utf8'),
);

const program = new Command('weir')
  .description(manifest.description)
  .version(manifest.version)
  .configureOutput({ outputError: (text) => complain(text.replace(/^error: /, '')) });

const serveCommand = program
  .command('serve')
  .description('play a folder of videos as adaptive HLS')
  .argument('[origin]', SETTINGS.find(({ name }) => name === 'origin')?.help)
  .option('--config <file>', 'a YAML file of settings')
  .addHelpText('after', '\nEach flag is also WEIR_<FLAG> in the environment, and a key in the settings file.')
  .action(async (origin: string | undefined) => {
    const flags = serveCommand.options.map((option) => [
      option.name(),
      serveCommand.getOptionValue(option.attributeName()),
    ]);
    const settings = resolveSettings({ ...Object.fromEntries(flags), origin }, process.env);
    // Loaded late, so that help and mistakes are answered at once.
    const { serve } = await import('./serve.js');
    await serve(settings);
  });

for (const { name, placeholder, help, fallback } of SETTINGS.filter((setting) => setting.name !== 'origin')) {
  serveCommand.addOption(
    new Option(`--${name} <${placeholder}>`, fallback ? `${help} (default: ${fallback})` : help),
  );
}

function complain(message: string): void {
  console.error(`weir: ${message.trim().replace(/\s*\n\s*/g, ' ')}`);
}

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof SetupError)) {
    throw error;
  }
  complain(error.message);
  process.exitCode = 1;
}
