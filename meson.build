project(
  'cancentrate',
  'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>= 0.61',
  default_options: ['c_std=c11', 'warning_level=3', 'buildtype=debugoptimized'],
)

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  '-DCANCENTRATE_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wconversion',
    '-Wformat=2',
    '-Wmissing-prototypes',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wundef',
    '-Wvla',
    '-Wwrite-strings',
    # libev and cmocka fix the signatures of their callbacks.
    '-Wno-unused-parameter',
  ),
  language: 'c',
)

doc_dir = get_option('datadir') / 'doc' / 'cancentrate'

subdir('lib')
subdir('daemon')
subdir('docs')
subdir('conf')
if libsystemd.found()
  subdir('systemd')
endif
subdir('tests')
