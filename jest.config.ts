import type { Config } from 'jest';

/** The oldest and the newest release of each major that the peer range allows. */
const INVERSIFY = ['inversify-6', 'inversify-7.6', 'inversify-7', 'inversify-8.0', 'inversify'];

function project(displayName: string, testMatch: string[], inversify = 'inversify'): Config {
  return {
    displayName,
    testMatch: testMatch.map((pattern) => `<rootDir>/${pattern}`),
    globals: { INVERSIFY: inversify },
    modulePathIgnorePatterns: ['/dist/package.json', '<rootDir>/build'],
    moduleNameMapper: {
      '^carillon$': '<rootDir>/src',
      '^@?carillon/([\\w-]+)$': '<rootDir>/packages/$1/src',
      ...(inversify === 'inversify' ? {} : { '^inversify$': inversify }),
    },
    // Inversify 8 is published as ES modules only.
    transform: {
      '\\.ts$|/(inversify(-8\\.0)?|@inversifyjs/[\\w-]+)/lib/(?!cjs/).*\\.js$': [
        'ts-jest',
        { tsconfig: '<rootDir>/test/tsconfig.json' },
      ],
    },
    transformIgnorePatterns: [],
    restoreMocks: true,
  };
}

const config: Config = {
  projects: [
    project('package', ['test/package/*.test.ts']),
    project('carillon', ['packages/!(inversify)/test/**/*.test.ts', 'test/*.test.ts']),
    ...INVERSIFY.map((name) => project(name, ['packages/inversify/test/**/*.test.ts'], name)),
  ],
};

export default config;
