cmocka = dependency('cmocka', required: get_option('tests'))
if not cmocka.found()
  subdir_done()
endif

unit_support = static_library(
  'unit-support',
  'unit/support.c',
  'unit/test_hub.c',
  dependencies: [internal, cmocka],
)

# Each test, with its linker options.
unit_tests = {
  'clock': [],
  'congestion': [],
  'containment': [],
  'controller': ['-Wl,--wrap=link_driver'],
  'error_frame': [],
  'forwarding': [],
  'frame': [],
  'id_set': [],
  'polling': [],
  'topology': [],
}

foreach name, link_args : unit_tests
  test(
    name,
    executable(
      name + '_test',
      'unit' / name + '_test.c',
      link_with: unit_support,
      link_args: link_args,
      dependencies: [internal, cmocka],
    ),
    protocol: 'tap',
    env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP', 'UBSAN_OPTIONS': 'halt_on_error=1'},
    timeout: 120,
  )
endforeach
