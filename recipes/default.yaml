# The project's own: params.yaml as it stands
{}
