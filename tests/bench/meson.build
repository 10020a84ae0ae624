executable('bare', 'bare.c')
executable('meter', 'meter.c', dependencies: internal)
executable(
  'core',
  'core.c',
  link_args: '-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc',
  dependencies: internal,
)
