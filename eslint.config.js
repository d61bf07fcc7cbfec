import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// A folder may import only those after it.
const layers = [
  ...[
    'action',
    'cli',
    'api',
    'pipeline',
    'presets',
    'sweep',
    'build',
    'testing',
    'reuse',
    'sharing',
    'watch',
    'timing',
    'bench',
  ],
  ...['diagnose', 'report', 'history', 'github', 'settings', 'git', 'process', 'input'],
];
const knowGitHub = ['action', 'github'];

const layerRules = layers.map((layer, index) => ({
  files: [`src/${layer}/**/*.ts`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          ...layers.slice(0, index).map((above) => `**/${above}/**/*.ts`),
          ...(knowGitHub.includes(layer) ? [] : ['@actions/*', '@octokit/*']),
        ],
      },
    ],
  },
}));

export default tseslint.config(
  { ignores: ['dist/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  layerRules,
);
