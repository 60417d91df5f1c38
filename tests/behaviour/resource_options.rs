use crate::support::*;

#[derive(Resource, Clone, Debug, PartialEq)]
struct Volume(f32);

struct Mixer;

/// Notes the volume of each mixer that is built.
fn mixing() -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    let notes = journal.clone();
    let check = |volume: &Volume| match volume.0 > 10.0 {
        true => Err("too loud"),
        false => Ok(()),
    };
    let mixer = Singleton::<Mixer>::lazy(move |volume: Options<Volume>| {
        notes.note(volume.0);
        Mixer
    });
    app.add_services((
        Options::<Volume>::from_resource().validate(check),
        mixer.preload(),
    ));
    (app, journal)
}

fn edit(app: &mut App, volume: f32) {
    app.world_mut().resource_mut::<Volume>().0 = volume;
    app.update();
}

#[test]
fn options_wait_for_the_resource_and_change_only_when_it_differs() {
    let (mut app, journal) = mixing();
    app.update();
    assert!(!app.world().contains_resource::<Options<Volume>>());
    assert_one_says(warnings(), &["Options<Volume>", "Res<Volume>"]);
    app.insert_resource(Volume(1.0)).update();
    for volume in [1.0, 2.0, 2.0, 3.0, f32::NAN] {
        edit(&mut app, volume);
    }
    app.update();
    app.world_mut().remove_resource::<Volume>();
    app.update();
    assert_eq!(journal.take(), "1 2 3 NaN");
}

#[test]
fn setting_the_options_writes_the_resource_at_once_and_rebuilds_once() {
    let (mut app, journal) = mixing();
    app.insert_resource(Volume(1.0)).set_options(Volume(2.0));
    assert_eq!(app.world().resource::<Volume>().0, 2.0);
    app.update();
    app.edit_options(|volume: &mut Volume| volume.0 += 1.0);
    assert_eq!(app.world().resource::<Volume>().0, 3.0);
    app.world_mut().commands().set_options(Volume(4.0));
    app.world_mut().flush();
    assert_eq!(app.world().resource::<Volume>().0, 4.0);
    edit(&mut app, 5.0);
    app.reset_service::<Options<Volume>>().update();
    assert_eq!(journal.take(), "2 3 4 5 5");
}

#[test]
fn refused_value_is_reported_once_and_changes_nothing() {
    let (mut app, journal) = mixing();
    app.insert_resource(Volume(1.0)).update();
    assert_error!(
        app.try_set_options(Volume(11.0)),
        InvalidOptions,
        "too loud"
    );
    assert_eq!(app.world().resource::<Volume>().0, 1.0);
    for volume in [12.0, 12.0, 1.0, 2.0] {
        edit(&mut app, volume);
    }
    assert_one_says(errors(), &["too loud"]);
    assert_eq!(journal.take(), "1 2");
}

#[test]
fn good_value_mends_a_refused_first_one() {
    let (mut app, journal) = mixing();
    app.insert_resource(Volume(11.0)).update();
    assert_one_says(errors(), &["too loud"]);
    edit(&mut app, 1.0);
    assert_eq!(journal.take(), "1");
}

#[test]
fn override_neither_reads_nor_writes_the_resource() {
    let (mut app, journal) = mixing();
    app.insert_resource(Volume(1.0)).update();
    app.override_services(Options::<Volume>::value(Volume(7.0)));
    edit(&mut app, 2.0);
    app.set_options(Volume(8.0)).update();
    app.remove_override::<Options<Volume>>().update();
    edit(&mut app, 3.0);
    assert_eq!(journal.take(), "1 7 8 2 3");
}

#[test]
fn managed_resource_can_be_followed() {
    let (mut app, journal) = mixing();
    app.add_services(ManagedResource::<Volume>::from_system(|| Volume(1.0)))
        .update();
    edit(&mut app, 2.0);
    app.set_options(Volume(3.0)).update();
    assert_eq!(journal.take(), "1 2 3");
}

#[test]
fn edit_starts_from_the_resource() {
    let mut app = app();
    app.insert_resource(Volume(1.0));
    app.add_services(Options::<Volume>::from_resource());
    // First before anything has wanted the options, and then after a write that they have yet to see.
    app.edit_options::<Volume>(|volume| volume.0 += 1.0);
    app.world_mut().resource_mut::<Volume>().0 *= 3.0;
    app.edit_options::<Volume>(|volume| volume.0 += 1.0)
        .update();
    assert_eq!(app.world().resource::<Volume>().0, 7.0);
    assert_none(warnings());
}
