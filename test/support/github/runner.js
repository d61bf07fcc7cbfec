// Starts the Action as GitHub's runner does, and reads its output as the runner would.
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
  symlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { inject } from 'vitest';
import { parse } from 'yaml';
import { NODE_VARIABLES, NODE_FLAGS } from '../thrift.js';
import { handOver, UNPRIVILEGED } from '../unprivileged.js';
import { runtimeToken } from './results-service.js';
import { defaultVariables, refOf } from './variables.js';

export const WRITE = { contents: 'read', 'pull-requests': 'write', checks: 'write', statuses: 'write' };
export const READ = { contents: 'read', 'pull-requests': 'read', checks: 'read' };

const unescape = (text) =>
  text.replace(/%(0A|0D|25|3A|2C)/g, (_, hex) => String.fromCharCode(parseInt(hex, 16)));

/** The commands that the runner would obey, in both of its syntaxes, and the log with secrets masked. */
function readLog(output, secrets) {
  const commands = [];
  const lines = [];
  let resumeToken;
  for (const line of output.split(/\r\n|\r|\n/)) {
    const [, name, properties = '', data] =
      /^\s*::([^ :]+)(?: (.*?))?::(.*)/.exec(line) ?? /##\[([^ \]]+)(?: (.*?))?\](.*)/.exec(line) ?? [];
    if (name && name === resumeToken) resumeToken = undefined;
    else if (!name || resumeToken)
      lines.push(secrets.reduce((text, secret) => text.replaceAll(secret, '***'), line));
    else if (name === 'stop-commands') resumeToken = data;
    else {
      const pairs = properties
        .split(',')
        .filter(Boolean)
        .map((pair) => pair.split('=').map(unescape));
      commands.push({ name, ...Object.fromEntries(pairs), message: unescape(data) });
      if (name === 'add-mask') secrets.push(data);
    }
  }
  return { commands, log: lines.join('\n') };
}

export function startAction(github, options) {
  const {
    event,
    eventName = 'pull_request',
    inputs = {},
    permissions = WRITE,
    runId = github.nextId(),
    attempt = 1,
  } = options;
  const root = inject('action');
  const action = parse(readFileSync(join(root, 'action.yml'), 'utf8'));
  // On a hosted runner, every job starts with the same paths and nothing in them.
  if (options.home) rmSync(options.home, { recursive: true, force: true });
  const dir = options.home ?? mkdtempSync(join(options.tempRoot, 'runner-'));
  const [temp, workspace] = [join(dir, 'temp'), options.workspace ?? join(dir, 'workspace')];
  for (const folder of [temp, workspace]) mkdirSync(folder, { recursive: true });
  const files = Object.fromEntries(
    ['OUTPUT', 'STEP_SUMMARY', 'ENV', 'PATH', 'STATE'].map((name) => [`GITHUB_${name}`, join(dir, name)]),
  );
  for (const file of Object.values(files)) writeFileSync(file, '');
  writeFileSync(join(dir, 'event.json'), JSON.stringify(event));

  if (options.tools) {
    mkdirSync(join(dir, '.cache/each-commit'), { recursive: true });
    symlinkSync(options.tools, join(dir, '.cache/each-commit/tools'));
  }

  const token = options.token ?? github.token(permissions);
  const defaults = Object.entries(action.inputs).map(([name, { default: value = '' }]) => [name, value]);
  const variables = Object.entries({ ...Object.fromEntries(defaults), ...inputs }).map(([name, value]) => [
    `INPUT_${name.replaceAll(' ', '_').toUpperCase()}`,
    String(value).replace('${{ github.token }}', token),
  ]);

  const node = join(root, options.node ?? 'node24');
  if (!existsSync(node)) throw new Error('Node 24 is missing: run the tests with npm test.');
  handOver(dir, workspace);
  const child = execa(node, [...NODE_FLAGS, join(root, action.runs.main)], {
    ...UNPRIVILEGED,
    cwd: workspace,
    reject: false,
    all: true,
    extendEnv: false,
    maxBuffer: 1e9,
    env: {
      PATH: process.env.PATH,
      HOME: dir,
      LANG: 'C.UTF-8',
      // The tests start the 6 MB bundle hundreds of times.
      NODE_COMPILE_CACHE: join(root, 'compiled'),
      ...NODE_VARIABLES,
      ...defaultVariables(github, { ...options, eventName, runId, attempt, dir, temp, workspace }),
      ACTIONS_RUNTIME_TOKEN: runtimeToken(runId, refOf(event)),
      ACTIONS_RESULTS_URL: github.apiUrl,
      ...files,
      ...Object.fromEntries(variables),
      ...options.variables,
      ...options.env?.(token),
    },
  });

  const finished = child.then(({ exitCode, all }) => {
    const written = readFileSync(files.GITHUB_OUTPUT, 'utf8').matchAll(/^(.+)<<(.+)\n([^]*?)\n\2$/gm);
    const outputs = Object.fromEntries([...written].map(([, name, , value]) => [name, value]));
    const undeclared = Object.keys(outputs).filter((name) => !action.outputs[name]);
    if (undeclared.length > 0) throw new Error(`action.yml does not declare the output ${undeclared}`);
    const { commands, log } = readLog(all, []);
    const messages = (kind) => commands.filter(({ name }) => name === kind).map(({ message }) => message);
    const summary = readFileSync(files.GITHUB_STEP_SUMMARY, 'utf8');
    const report = outputs.report && JSON.parse(readFileSync(outputs.report, 'utf8'));
    return {
      exitCode,
      raw: all,
      log,
      commands,
      errors: messages('error'),
      warnings: messages('warning'),
      outputs,
      summary,
      report,
      token,
      temp,
    };
  });
  return { child, finished };
}

export const runAction = (github, options) => startAction(github, options).finished;
