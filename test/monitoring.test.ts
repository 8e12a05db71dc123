import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { get, ROOT, scratch, startWeir } from './support/weir.js';

const ALERTS = join(ROOT, 'deploy/alerts.yml');
const alerts = parse(readFileSync(ALERTS, 'utf8')).groups[0].rules;
const queries = JSON.parse(readFileSync(join(ROOT, 'deploy/grafana.json'), 'utf8')).panels.flatMap(
  ({ targets }) => targets.map(({ expr }) => expr.replace(/\$__\w+/g, '5m').replaceAll('$node', '.*')),
);

function promtool(args, input) {
  const env = { ...process.env, PATH: `${process.env.PATH}:${join(ROOT, 'node_modules/.cache/bin')}` };
  return execFileSync('promtool', args, { input, env, encoding: 'utf8' });
}

function yamlFile(content) {
  const file = join(scratch(), 'file.yml');
  writeFileSync(file, stringify(content));
  return file;
}

test("promtool accepts the metrics, the alert rules and the dashboard's queries, and these name only real metrics", async () => {
  const weir = await startWeir(scratch());
  onTestFinished(() => weir.stop());
  const metrics = (await get(`${weir.url}/metrics`)).body.toString();
  const rules = queries.map((expr, index) => ({ record: `panel:${index}`, expr }));
  expect(promtool(['check', 'metrics'], metrics)).toBe('');
  expect(
    promtool(['check', 'rules', ALERTS, yamlFile({ groups: [{ name: 'panels', rules }] })]).match(/SUCCESS/g),
  ).toHaveLength(2);
  const named = [...queries, ...alerts.map(({ expr }) => expr)].join(' ').match(/weir_\w+/g);
  expect(named.filter((name) => !metrics.includes(`# TYPE ${name} `))).toEqual([]);
});

test('each alert fires on its fault, and none on a node that is well', () => {
  const faults = {
    up: ['1x60', '0x60'],
    'weir_blocked_total{cause="cpu",': ['0x60', '0+1x60'],
    'weir_problems_total{kind="origin-failed",': ['3x60', '0+60x60'],
    weir_cache_errors_total: ['1x60', '0+2x60'],
    weir_worker_deaths_total: ['1x60', '0+1x60'],
    'weir_parents{state="down",': ['0x60', '1x60'],
    weir_nats_connected: ['0x60', '0x60'],
    weir_in_mesh: ['0x60', '1x60'],
    'weir_role{role="master",': ['1x60', '2x60'],
    weir_elections_total: ['1x60', '0+1x60'],
    weir_origin_stalled_paths: ['0x60', '1x60'],
  };
  const caseOf = (which, firing) => ({
    interval: '1m',
    input_series: Object.entries(faults).map(([name, values]) => ({
      series: `${name.includes('{') ? name : `${name}{`}job="weir-eu",instance="node"}`,
      values: values[which],
    })),
    promql_expr_test: [
      {
        expr: 'count(ALERTS{alertstate="firing"}) or vector(0)',
        eval_time: '40m',
        exp_samples: [{ labels: '{}', value: firing }],
      },
    ],
  });
  const file = yamlFile({ rule_files: [ALERTS], tests: [caseOf(0, 0), caseOf(1, alerts.length)] });
  expect(promtool(['test', 'rules', file])).toContain('SUCCESS');
});
