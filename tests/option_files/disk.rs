use std::fs;

use crate::support::*;

#[test]
fn real_watcher_follows_writes_renames_and_deletions() {
    let dir = tempfile::tempdir().unwrap();
    let root = dir.path().canonicalize().unwrap();
    fs::write(root.join("game.toml"), TOML).unwrap();
    fs::write(root.join("game.dev.toml"), "net.port = 3\n").unwrap();
    let mut app = app();
    app.add_plugins(AssetPlugin {
        file_path: root.display().to_string(),
        watch_for_changes_override: Some(true),
        ..Default::default()
    })
    .set_environment("dev")
    .add_services(game("game.toml"))
    .update_until_ready()
    .unwrap();
    assert_eq!(port(&app), Some(3));

    // The deletion comes first: the watcher says nothing of a file that goes soon after it came.
    fs::remove_file(root.join("game.dev.toml")).unwrap();
    update_until(&mut app, |app| port(app) == Some(7000));
    fs::write(root.join("game.toml"), TOML.replace("7000", "1")).unwrap();
    update_until(&mut app, |app| port(app) == Some(1));
    fs::write(root.join("draft"), "net.port = 2\n").unwrap();
    fs::rename(root.join("draft"), root.join("game.dev.toml")).unwrap();
    update_until(&mut app, |app| port(app) == Some(2));
}
