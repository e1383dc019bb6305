function folder = package_folder()
  folder = fileparts(file_in_loadpath('+mbfio/Contents.m'));
end
