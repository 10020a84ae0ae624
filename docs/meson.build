install_man('man/cancentrate.1', 'man/cancentrate.conf.5', 'man/cancentrated.8')
install_subdir(
  '.',
  exclude_files: ['meson.build', 'development.md'],
  exclude_directories: ['man'],
  strip_directory: true,
  install_dir: doc_dir,
)
