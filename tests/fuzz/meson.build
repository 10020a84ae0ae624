fuzz_dependencies = [internal, libev]

fuzz_support = static_library(
  'fuzz-support',
  'console.c',
  'network.c',
  'steps.c',
  objects: daemon.extract_objects('commands.c'),
  link_with: cli_archives,
  include_directories: daemon_includes,
  dependencies: fuzz_dependencies,
)

# Each target, with its linker options.
fuzz_targets = {
  'candump': [],
  'control': ['-Wl,--wrap=clock_now_ns'],
  'dbc': [],
  'ftt': [],
  'interlink': [],
  'multicast': [],
  'topology': [],
}

known_leaks = meson.project_source_root() / 'tests/leaks.supp'
with_libfuzzer = get_option('libfuzzer')
foreach name, link_args : fuzz_targets
  program = executable(
    name + '_fuzz',
    name + '_fuzz.c',
    'fuzz.c',
    with_libfuzzer ? [] : 'play_seeds.c',
    include_directories: daemon_includes,
    link_with: fuzz_support,
    link_args: link_args + (with_libfuzzer ? ['-fsanitize=fuzzer'] : []),
    dependencies: fuzz_dependencies,
  )
  if not with_libfuzzer
    test(
      name + '_seeds',
      program,
      args: meson.current_source_dir() / 'seeds' / name,
      env: environment + {'LSAN_OPTIONS': 'suppressions=@0@'.format(known_leaks)},
    )
  endif
endforeach
