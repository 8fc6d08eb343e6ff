export * from '@carillon/form';
