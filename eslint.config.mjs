import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** What each package may import. Everything points toward `core`. */
const LAYERS = {
  core: [],
  inversify: ['core'],
  devtools: ['core'],
  testing: ['core', 'queue'],
  'state-machine': ['core'],
  mediator: ['core', 'inversify'],
  'http-kernel': ['core', 'inversify', 'devtools'],
  form: ['core'],
  queue: ['core'],
  config: ['core', 'inversify'],
  cli: ['core', 'inversify', 'config', 'queue'],
};

const layerRules = Object.entries(LAYERS).map(([name, allowed]) => ({
  files: [`packages/${name}/src/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(carillon($|/)|@carillon/(?!(${allowed.join('|')})$))`,
            message: `${name} may import only the index of: ${allowed.join(', ') || 'nothing'}.`,
          },
          {
            regex: '^\\.\\./.*/(src|dist)($|/)',
            message: 'Reach another package through its index.',
          },
          {
            regex: '^(inversify|@inversifyjs/)',
            message: 'Containers are typed by shape, so that every major of Inversify fits.',
          },
          ...(name === 'core' ? [{ regex: '^node:', message: 'core runs without Node.' }] : []),
        ],
      },
    ],
  },
}));

export default defineConfig(
  { ignores: ['**/dist/', 'build/', 'coverage/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      '@typescript-eslint/no-unused-vars': [
        'error',
        { argsIgnorePattern: '^_', varsIgnorePattern: '^_' },
      ],
    },
  },
  {
    files: [
      'src/**',
      'packages/*/src/**',
      'examples/*/src/**',
      'benchmarks/src/**',
      'scripts/*.mts',
    ],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: {
      parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname },
    },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-invalid-void-type': ['error', { allowAsThisParameter: true }],
      '@typescript-eslint/no-unused-vars': [
        'error',
        { argsIgnorePattern: '^_', ignoreRestSiblings: true },
      ],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  layerRules,
);
