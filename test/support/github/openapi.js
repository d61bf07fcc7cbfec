import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import Ajv from 'ajv';
import addFormats from 'ajv-formats';

const path = createRequire(import.meta.url).resolve('@octokit/openapi/generated/api.github.com.json');
const spec = JSON.parse(readFileSync(path, 'utf8'));
const validators = new Map();

function inline(node) {
  if (Array.isArray(node)) return node.map(inline);
  if (node === null || typeof node !== 'object') return node;
  if (node.$ref)
    return inline(
      node.$ref
        .split('/')
        .slice(1)
        .reduce((part, key) => part[key], spec),
    );
  const entries = Object.entries(node).filter(
    ([key]) => !['example', 'examples', 'discriminator'].includes(key),
  );
  return Object.fromEntries(entries.map(([key, value]) => [key, inline(value)]));
}

function compile(route) {
  const [method, template] = route.split(' ');
  const operation = spec.paths[template]?.[method.toLowerCase()];
  if (!operation) throw new Error(`GitHub's API has no ${route}`);
  const parameters = inline(operation.parameters ?? []);
  const parameterSchema = {
    type: 'object',
    additionalProperties: false,
    properties: Object.fromEntries(parameters.map(({ name, schema }) => [name, schema.oneOf ? {} : schema])),
    required: parameters.filter(({ required }) => required).map(({ name }) => name),
  };
  // GitHub ignores a field that it does not know. Here it is a mistake.
  const body = inline(operation.requestBody?.content['application/json'].schema ?? { type: 'object' });
  const ajv = (options) => addFormats(new Ajv({ strict: false, ...options }));
  return [
    ajv({ coerceTypes: true }).compile(parameterSchema),
    ajv().compile({ ...body, additionalProperties: false }),
  ];
}

/** What is wrong with a request by GitHub's own description, if anything. Numbers in `parameters` are parsed. */
export function violation(route, parameters, body) {
  if (!validators.has(route)) validators.set(route, compile(route));
  const [checkParameters, checkBody] = validators.get(route);
  const failed = !checkParameters(parameters) ? checkParameters : !checkBody(body) ? checkBody : undefined;
  return failed && `${route}: ${JSON.stringify(failed.errors)}`;
}
