use super::*;

#[test]
fn of_a_system_ends_in_order() {
    start(|app| _ = app.add_systems(Update, crash)).exits(1, &["out of cheese"]);
}

#[test]
fn at_start_up_ends_in_order() {
    let server = start(|app| _ = app.add_systems(Startup, || -> () { panic!("no map") }));
    server.exits(1, &["no map"]);
}

#[test]
fn of_a_command_in_the_last_schedule_ends_in_order() {
    fn queue(mut commands: Commands) {
        commands.queue(|_: &mut World| -> () { panic!("bad command") });
    }
    let server = start(|app| _ = app.add_systems(Last, queue.after(OnAppExitSystems)));
    server.exits(1, &["bad command"]);
}

#[test]
fn in_a_scopes_sub_app_ends_in_order() {
    let server = start(|app| {
        app.add_scope(Scope::new(Match)).open_scope(Match);
        app.sub_app_mut(Match).add_systems(Update, crash);
    });
    server.exits(1, &["out of cheese"]);
}

#[test]
fn of_the_default_handler_over_an_error_ends_in_order() {
    let server = start(|app| _ = app.add_systems(Update, || taken().map(drop)));
    server.exits(1, &["the port is taken"]);
}

#[test]
fn reach_a_handler_that_was_set_later_whose_errors_stop_nothing() {
    let server = start(|app| {
        app.add_plugins(ToorServerPlugin)
            .set_error_handler(|_, _| println!("handled"))
            .add_systems(Startup, || taken().map(drop))
            .add_systems(Update, crash);
    });
    let said = server.exits(1, &["out of cheese"]);
    assert_eq!(said.matches("handled").count(), 2);
}

#[test]
fn are_caught_after_the_app_has_replaced_its_handler() {
    fn replace(mut commands: Commands) {
        commands.insert_resource(error::FallbackErrorHandler(error::panic));
    }
    let server = start(|app| _ = app.add_systems(Startup, replace).add_systems(Update, crash));
    server.exits(1, &["out of cheese"]);
}

#[test]
fn stop_no_other_app_in_the_process() {
    let server = start(|app| {
        app.add_systems(Startup, || {
            let mut other = App::new();
            other.add_plugins(ToorServerPlugin);
            other.add_systems(Update, || -> () { panic!("the other app") });
            other.update();
            assert_eq!(other.should_exit(), Some(AppExit::error()));
        });
    });
    server.stop("TERM").exits(0, &["the other app"]);
}
