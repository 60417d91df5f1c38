use super::*;

#[test]
fn sigterm_quits_in_order_with_0_and_systems_see_the_exit() {
    let server = start(|app| {
        let greet = |mut exits: MessageReader<AppExit>| exits.read().for_each(|_| println!("bye"));
        app.add_systems(Last, greet.in_set(OnAppExitSystems));
    });
    assert_eq!(server.stop("TERM").exits(0, &[]).matches("bye").count(), 1);
}

#[test]
fn sigint_quits_in_order_with_130() {
    start(|_| {}).stop("INT").exits(130, &[]);
}

#[test]
fn both_work_when_inherited_as_ignored() {
    for (signal, code) in [("INT", 130), ("TERM", 0)] {
        let set_up = |app: &mut App| _ = app.add_plugins(TerminalCtrlCHandlerPlugin);
        let server = start_after("trap '' INT TERM HUP", set_up);
        server.stop("HUP").signal(signal).exits(code, &[]);
    }
}

#[test]
fn both_work_after_bevys_plugin() {
    for (signal, code) in [("INT", 130), ("TERM", 0)] {
        let server = start(|app| _ = app.add_plugins(TerminalCtrlCHandlerPlugin));
        server.stop(signal).exits(code, &[]);
    }
}

#[test]
fn both_work_before_bevys_plugin() {
    for (signal, code) in [("INT", 130), ("TERM", 0)] {
        let server =
            start(|app| _ = app.add_plugins((ToorServerPlugin, TerminalCtrlCHandlerPlugin)));
        server.stop(signal).exits(code, &[]);
    }
}

#[test]
fn second_sigterm_lets_the_hooks_finish() {
    let mut server = start(slow_save).stop("TERM").after("saving").signal("TERM");
    writeln!(server.child.stdin.as_mut().unwrap()).unwrap();
    server.after("saved").exits(0, &[]);
}

#[test]
fn second_sigint_ends_a_stuck_exit() {
    let mut server = start(slow_save).stop("INT").after("saving").signal("INT");
    assert_eq!(server.wait().0, Some(130));
    assert!(!server.said.contains("\nsaved"));
}
