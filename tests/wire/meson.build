testbed = static_library('testbed', 'testbed.c', dependencies: [internal, cmocka])
foreach name : [
  'adapter',
  'coding',
  'controller',
  'fault',
  'inconsistency',
  'one_hub',
  'published',
  'rules',
  'skipping',
  'two_hubs',
]
  program = executable(name + '_test', name + '_test.c', link_with: testbed, dependencies: [internal, cmocka])
  test('wire_' + name, program, suite: 'wire', protocol: 'tap', env: environment, timeout: 600)
endforeach
