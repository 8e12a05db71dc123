import fc from 'fast-check';

fc.configureGlobal({ seed: 20_060_116, numRuns: 300 });
